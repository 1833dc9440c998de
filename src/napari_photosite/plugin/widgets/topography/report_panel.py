"""The Roughness widget's results: the table, its plot and labels, and copying and saving them."""

import weakref
from typing import Any

from magicgui.widgets import Container, PushButton
from napari.layers import Labels
from qtpy.QtWidgets import QApplication

from napari_photosite.export.csv_table import cell_text, write_rows
from napari_photosite.export.x3p import ENDING, require_calibration, write_x3p
from napari_photosite.plugin.layers.origin import recording_of
from napari_photosite.plugin.layers.placement import lay_on
from napari_photosite.plugin.layers.shapes import add_under_drawings
from napari_photosite.plugin.widgets.common.controls import row
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.plot import Plot
from napari_photosite.plugin.widgets.common.saving import ask_where_to_save
from napari_photosite.plugin.widgets.common.table import Table
from napari_photosite.plugin.widgets.topography.height_map import HeightMap
from napari_photosite.plugin.widgets.topography.plot_dock import PlotDock
from napari_photosite.plugin.widgets.topography.reports import Report
from napari_photosite.processing.topography.roughness import PitTable


class ReportPanel(Container):
    """`report` is on show, or None. It never outlasts the settings that it was made with."""

    def __init__(self, host: LayerWidget) -> None:
        self._host = host
        self.report: Report | None = None
        self._heights: HeightMap | None = None
        self._outlines: weakref.WeakValueDictionary[object, Any] = weakref.WeakValueDictionary()
        self.summary, self.warnings = plain_label(), plain_label()
        self.table = Table(most_rows=5)
        self.plot = Plot(host.viewer, height=130)
        self.dock = PlotDock(host, self.plot, "Roughness plot")
        self.copy_button = PushButton(text="Copy", tooltip="Copy the results and their settings.")
        self.save_button = PushButton(text="CSV…", tooltip="Save the results and their settings.")
        self.x3p_button = PushButton(
            text="X3P…", tooltip="Save the filtered surface for MountainsMap or Gwyddion."
        )
        self._buttons = row(self.copy_button, self.save_button, self.x3p_button)
        parts = [self._buttons, self.summary, self.warnings, self.table]
        super().__init__(widgets=parts, labels=False)
        self.margins = (0, 0, 0, 0)
        # A long table takes all the height that is left, and a short one stays at the top.
        self.native.layout().setStretchFactor(self.table.native, 1)
        self.table.native.layout().setStretchFactor(self.table.grid, 1)
        self.table.native.layout().addStretch()
        self.native.layout().addStretch()
        self.copy_button.changed.connect(self._copy)
        self.save_button.changed.connect(self._save)
        self.x3p_button.changed.connect(self._save_x3p)
        self.clear()

    def clear(self, *, for_now: bool = False) -> None:
        """While new results are on their way, the plot keeps its place."""
        self.report = self._heights = None
        self.table.show_rows((), [])
        self.summary.value = self.warnings.value = ""
        self.table.visible = self.warnings.visible = self._buttons.enabled = False
        self.plot.show_curves([])
        self.plot.show_spans([])
        for layer in self._outlines.values():
            layer.visible = False
        if not for_now:
            self.dock.want(False)

    def show_report(self, report: Report, heights: HeightMap) -> None:
        self.report, self._heights = report, heights
        self.table.show_rows(report.table[0], report.table[1:])
        # With more columns than fit, stretching would squeeze the last.
        self.table.grid.horizontalHeader().setStretchLastSection(len(report.table[0]) <= 3)
        self.summary.value = report.summary
        self.warnings.value = "\n".join(f"⚠ {sentence}" for sentence in report.warnings)
        self.table.visible, self.warnings.visible = len(report.table) > 1, bool(report.warnings)
        self._buttons.enabled = True
        self.plot.show_curves(report.curves, *report.axis_titles)
        self.plot.show_spans(report.shaded)
        self.dock.want(bool(report.curves))
        if report.pits:
            self._show_outlines(report.pits, report, heights.layer)

    def _show_outlines(self, found: PitTable, report: Report, surface: Any) -> None:
        viewer, key = self._host.viewer, (recording_of(surface), report.kind)
        columns = {name: [each[name] for each in found.values] for name in found.headings[1:]}
        layer = self._outlines.get(key)
        if layer is None or layer not in viewer.layers:
            stem = self._host.source.value.name.partition(" (")[0]
            layer = Labels(found.pits.labels, name=f"{stem} {report.kind}", opacity=0.6)
            layer.metadata["recording"] = recording_of(surface)
            self._outlines[key] = layer
        lay_on(layer, surface)
        layer.data, layer.visible = found.pits.labels, True
        layer.features = {"index": [pit.label for pit in found.pits], **columns}
        layer.metadata["settings"] = report.settings
        if layer not in viewer.layers:
            add_under_drawings(viewer, layer)

    def _rows(self, report: Report) -> tuple[list[str], list[list[Any]]]:
        header = report.pits.headings if report.pits else report.records[0]
        return list(header), [list(record.values()) for record in report.records]

    def _copy(self) -> None:
        if report := self.report:
            header, rows = self._rows(report)
            lines = [*report.settings.items(), header, *rows]
            text = "".join("\t".join(map(cell_text, line)) + "\n" for line in lines)
            QApplication.clipboard().setText(text)
            self._host.feedback.say("Copied, for pasting into a spreadsheet.")

    def _save(self) -> None:
        report, heights = self.report, self._heights
        if report is None or heights is None:
            return
        with self._host.explaining():
            if path := ask_where_to_save(self, heights.image, report.kind, "CSV", [".csv"]):
                write_rows(path, *self._rows(report), settings=report.settings)
                self._host.feedback.say(f"Saved {path.name}.")

    def _save_x3p(self) -> None:
        if self._heights is None:
            return
        image, feedback = self._heights.image, self._host.feedback
        with self._host.explaining():
            require_calibration(image)
            if path := ask_where_to_save(self, image, "filtered", "X3P", [ENDING]):
                feedback.run(
                    lambda progress: write_x3p(image, path, overwrite=True, progress=progress),
                    lambda _: feedback.say(f"Saved {path.name}."),
                    key=path,
                )
