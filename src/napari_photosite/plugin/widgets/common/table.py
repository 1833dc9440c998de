"""A read-only table of results."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import Container
from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QApplication, QHeaderView, QTableWidget, QTableWidgetItem

from napari_photosite.export.csv_table import cell_text


class _Grid(QTableWidget):
    def keyPressEvent(self, event: Any) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy(sorted({index.row() for index in self.selectedIndexes()}))
        else:
            super().keyPressEvent(event)

    def copy(self, rows: Sequence[int]) -> None:
        columns = range(self.columnCount())
        lines = [[self.horizontalHeaderItem(column).text() for column in columns]]
        lines += [[self.item(at, column).text() for column in columns] for at in rows]
        text = "".join("\t".join(map(_for_a_spreadsheet, line)) + "\n" for line in lines)
        QApplication.clipboard().setText(text)


class Table(Container):
    """Cells of plain text, as tall as its rows up to `most_rows`. Ctrl+C copies chosen rows."""

    def __init__(self, *, most_rows: int = 8, name: str = "") -> None:
        super().__init__(labels=False, name=name)
        self.margins = (0, 0, 0, 0)
        self.header: tuple[str, ...] = ()
        self.rows: list[tuple[str, ...]] = []
        self._most_rows = most_rows
        self.grid = _Grid()
        self.grid.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.grid.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.grid.setWordWrap(False)
        self.grid.verticalHeader().hide()
        self.grid.verticalHeader().setDefaultSectionSize(self.grid.fontMetrics().height() + 6)
        self.grid.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.grid.horizontalHeader().setStretchLastSection(True)
        self.native.layout().addWidget(self.grid)
        self.show_rows((), [])

    def show_rows(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Replace the contents. The first column names each row; the others align right."""
        self.header, self.rows = tuple(header), [tuple(cells) for cells in rows]
        grid = self.grid
        grid.clear()
        grid.setColumnCount(len(header))
        grid.setRowCount(len(rows))
        grid.setHorizontalHeaderLabels(self.header)
        for at, cells in enumerate(rows):
            for column, text in enumerate(cells):
                item = QTableWidgetItem(text)
                side = Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft
                item.setTextAlignment(side | Qt.AlignmentFlag.AlignVCenter)
                grid.setItem(at, column, item)
        frame = grid.horizontalHeader().sizeHint().height() + 2 * grid.frameWidth()
        frame += grid.horizontalScrollBar().sizeHint().height()
        each = grid.verticalHeader().defaultSectionSize()
        grid.setMinimumHeight(frame + each * min(len(rows), self._most_rows))
        grid.setMaximumHeight(frame + each * len(rows))

    def copy(self) -> None:
        """Put the whole table on the clipboard, for pasting into a spreadsheet."""
        self.grid.copy(range(len(self.rows)))


def _for_a_spreadsheet(cell: str) -> str:
    try:
        float(cell)
    except ValueError:
        return cell_text(cell)
    return cell
