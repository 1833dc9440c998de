"""A searchable tree of plain values, with copy and save as JSON."""

import json
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QApplication,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from napari_photosite.export.staging import staged

# Beyond these the rows are abridged; searching, copying and saving still see everything.
_LONGEST_TEXT = 300
_MOST_CHILDREN = 500
_ROW = Qt.ItemDataRole.UserRole


class MetadataTree(QWidget):
    """Item views never interpret their text, so nothing here can be taken for markup."""

    def __init__(self) -> None:
        super().__init__()
        self._values: dict[str, Any] = {}
        self._rows: list[Any] = []
        self.search = QLineEdit()
        self.search.setPlaceholderText("Search names and values")
        self.search.setClearButtonEnabled(True)
        self.tree = QTreeWidget()
        self.tree.setHeaderLabels(["Field", "Value"])
        self.tree.setIndentation(12)
        self.tree.setUniformRowHeights(True)
        self.tree.setColumnWidth(0, 160)
        self.tree.setMinimumHeight(180)
        self.copy_button, self.save_button = QPushButton("Copy"), QPushButton("Save as JSON…")
        self.copy_button.setToolTip("Copy the selected field, or everything if none is selected")

        buttons = QHBoxLayout()
        buttons.addWidget(self.copy_button)
        buttons.addWidget(self.save_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.search)
        layout.addWidget(self.tree, stretch=1)
        layout.addLayout(buttons)
        self.search.textChanged.connect(self._fill)
        self.copy_button.clicked.connect(self._copy)

    def show_values(self, values: dict[str, Any]) -> None:
        self._values = values
        self._fill()

    def save(self, path: Path) -> None:
        with staged(path, overwrite=True) as draft:
            draft.write_text(_as_json(self._values), "utf-8", errors="backslashreplace")

    def _copy(self) -> None:
        selected = self.tree.selectedItems()
        value = self._rows[selected[0].data(0, _ROW)] if selected else self._values
        QApplication.clipboard().setText(value if isinstance(value, str) else _as_json(value))

    def _fill(self, *_: Any) -> None:
        self.tree.clear()
        self._rows = []
        wanted = self.search.text().strip().casefold()
        self.tree.addTopLevelItems(self._items(self._values, wanted))
        if wanted:
            self.tree.expandAll()
        elif self.tree.topLevelItemCount():
            self.tree.topLevelItem(0).setExpanded(True)

    def _items(self, values: Any, wanted: str) -> list[Any]:
        items: list[Any] = []
        for key, value in values.items() if isinstance(values, dict) else enumerate(values):
            named = wanted in str(key).casefold()
            if _is_branch(value):
                children, text = self._items(value, "" if named else wanted), ""
            else:
                children, text = [], _as_text(value)
            if not (named or children or wanted in text.casefold()):
                continue
            if len(items) == _MOST_CHILDREN:
                items.append(self._item("…", "more: search, copy or save to see them", values))
                break
            items.append(self._item(str(key), text, value))
            items[-1].addChildren(children)
        return items

    def _item(self, key: str, text: str, value: Any) -> Any:
        item = QTreeWidgetItem([key, " ".join(text[:_LONGEST_TEXT].splitlines())])
        item.setData(0, _ROW, len(self._rows))
        self._rows.append(value)
        return item


def _is_branch(value: Any) -> bool:
    if isinstance(value, list):
        return any(isinstance(item, dict) for item in value)
    return isinstance(value, dict)


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_text, value))}]"
    if value is None:
        return "–"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _as_json(value: Any) -> str:
    return json.dumps(value, indent=1, ensure_ascii=False)
