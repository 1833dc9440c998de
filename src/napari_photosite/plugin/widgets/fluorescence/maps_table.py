"""The table of the Maps widget, and saving it."""

import math
from typing import Any

from magicgui.widgets import Container, PushButton

from napari_photosite.export.csv_table import write_rows
from napari_photosite.plugin.widgets.common.controls import row
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.saving import ask_where_to_save
from napari_photosite.plugin.widgets.common.shapes_chooser import ShapesChooser
from napari_photosite.plugin.widgets.common.table import Table
from napari_photosite.processing.fluorescence.maps.report import COLUMNS, MapReport


class MapsTable(Container):
    """Medians and interquartile ranges, with a column for the field and one for each region."""

    def __init__(self, host: LayerWidget) -> None:
        self._host = host
        self._report: MapReport | None = None
        self.table = Table(most_rows=11)
        self.table.tooltip = "The median, and in brackets the interquartile range (IQR)"
        self.regions = ShapesChooser(host.viewer, "Regions", "Map regions", lines=False)
        self.regions.draw_button.text = "Draw regions"
        self.save_button = PushButton(text="Save CSV…", tooltip="With definitions and settings")
        super().__init__(widgets=[self.table, row(self.regions, self.save_button)], labels=False)
        self.margins = (0, 0, 0, 0)
        self.regions.attach(host, self._fill)
        self.save_button.changed.connect(self._save)

    def show_report(self, report: MapReport | None) -> None:
        self._report = report
        self.table.enabled = self.save_button.enabled = True
        if report is not None:
            self.regions.return_to(self._host.source.value)
        self._fill()

    def grey_out(self) -> None:
        """Until the next report, as the numbers are out of date."""
        self.table.enabled = self.save_button.enabled = False

    def _fill(self) -> None:
        self.visible = self._report is not None
        self.regions.box.visible = len(self.regions.box.choices) > 1
        if self._report is None:
            self.table.show_rows((), [])
            return
        tables = self._report.rows(self.regions.shapes(self._host.source.value))
        lines = [
            [_heading(title, unit)]
            + [_cell(*rows[at][3:6]) if at < len(rows) else "" for rows in tables]
            for at, (_, title, unit, *_) in enumerate(tables[0])
        ]
        # Stretched, the last column is also squeezed until its numbers are cut off.
        self.table.grid.horizontalHeader().setStretchLastSection(len(tables) == 1)
        self.table.show_rows(["Median (IQR)", *(rows[0][0] for rows in tables)], lines)

    def _save(self) -> None:
        host, report = self._host, self._report
        with host.explaining():
            if report and (path := ask_where_to_save(host, report.movie, "maps", "CSV", [".csv"])):
                regions = self.regions.shapes(host.source.value)
                rows = [line for table in report.rows(regions) for line in table]
                write_rows(path, COLUMNS, rows, settings=report.preamble(regions))
                host.feedback.say(f"Saved {path}")


def _cell(median: Any, lower: Any, upper: Any) -> str:
    """Short enough for a region's column to fit in the dock. The file has every digit."""
    if median is None:
        return "none"
    spread = 0.0 if lower is None else upper - lower
    size = max(abs(median), spread) or 1
    digits = 3 if size >= 1 or lower is None else 2
    decimals = min(max(digits - 1 - math.floor(math.log10(size)), 0), 6)
    return f"{median:z.{decimals}f}" + ("" if lower is None else f" ({spread:.{decimals}f})")


def _heading(title: str, unit: str) -> str:
    title = title.replace("Amplitude alt", "Ampl. alt")
    return f"{title} ({unit})" if unit else title
