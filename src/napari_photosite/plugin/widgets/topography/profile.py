"""The Topography widget's height profile, and the step between two zones of it."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import Container, FloatRangeSlider, PushButton
from numpy.typing import NDArray

from napari_photosite.export.csv_table import write_rows
from napari_photosite.plugin.widgets.common.controls import fill_form, row
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.plot import Curve
from napari_photosite.plugin.widgets.common.saving import ask_where_to_save
from napari_photosite.plugin.widgets.common.shapes_chooser import ShapesChooser
from napari_photosite.plugin.widgets.topography.height_map import HeightMap
from napari_photosite.plugin.widgets.topography.plot_dock import PlotDock
from napari_photosite.plugin.widgets.topography.zone_plot import ZonePlot
from napari_photosite.plugin.workarounds.proxy import unwrap
from napari_photosite.processing.topography.maps import Pair
from napari_photosite.processing.topography.preparation import steps_of
from napari_photosite.processing.topography.profile import Profile, height_profile
from napari_photosite.processing.topography.roughness import through_pixels
from napari_photosite.processing.topography.zones import level_zones
from napari_photosite.progress import Progress

_JOB = "profile"
# Waiting this long for a profile spares a drag the flicker of the progress bar.
_PATIENCE_S = 0.03


@dataclass(frozen=True, eq=False)
class _Measured:
    """`line` tells one drawn line from another, wherever it is moved."""

    profile: Profile
    heights: HeightMap
    vertices: NDArray[np.float64]
    line: object


def _zone(name: str, label: str) -> Any:
    slider = FloatRangeSlider(
        name=name,
        label=label,
        min=0,
        max=100,
        step=1e-4,
        tooltip="A stretch of the line. You can also drag it, or its edges, in the plot. The step "
        "is the mean height in B minus that in A.",
    )
    # The plot and the report show where the zones are, and napari's style cuts these numbers off.
    numbered = slider.native
    numbered.setHandleLabelPosition(numbered.LabelPosition.NoLabel)
    numbered.setEdgeLabelMode(numbered.EdgeLabelMode.NoLabel)
    numbered.setSingleStep(1)
    return slider


def _zone_report(profile: Profile, stretch: tuple[float, float], unit: str) -> str:
    heights = profile.heights_in(stretch)
    missing = int(np.isnan(heights).sum())
    gaps = f", {missing} of {heights.size} samples unmeasured" if missing else ""
    return f"{stretch[0]:.4g} to {stretch[1]:.4g} {unit}{gaps}"


class ProfilePanel(Container):
    """The plot lies under the canvas. The zones find the two levels until the user moves one."""

    def __init__(self, viewer: Any) -> None:
        self.line = ShapesChooser(viewer, "Profile", "profile line", lines=True)
        self.plot = ZonePlot(unwrap(viewer), self._on_zone_dragged)
        self.zone_a, self.zone_b = _zone("zone_a", "Zone A"), _zone("zone_b", "Zone B")
        self.report = plain_label()
        self.plot_button = PushButton(
            text="Show plot", tooltip="Bring back a plot that was closed."
        )
        self.save_button = PushButton(
            name="save_button", text="Save CSV…", tooltip="Save the heights, zones and step."
        )
        self._sliders, self._buttons = Container(), row(self.plot_button, self.save_button)
        fill_form(self._sliders, [self.zone_a, self.zone_b])
        chooser = Container(widgets=[self.line])
        super().__init__(widgets=[chooser, self._sliders, self.report, self._buttons], labels=False)
        self.margins = chooser.margins = (0, 0, 0, 0)
        self._measured: _Measured | None = None
        self._heights: HeightMap | None = None
        self._percents: list[Pair] = []
        self._asked: object = None
        self._is_behind = self._are_zones_set = False

    @property
    def curve(self) -> Profile | None:
        """The profile on show."""
        return self._measured.profile if self._measured else None

    @property
    def zones(self) -> list[Pair]:
        """A and B, as distances along the line."""
        unit = self.curve.length / 100 if self.curve else 0
        return [(start * unit, stop * unit) for start, stop in self._percents]

    def attach(self, host: LayerWidget) -> None:
        self._host = host
        self.dock = PlotDock(host, self.plot, "Height profile")
        self._show(None)
        self.line.attach(host, self._update)
        self.save_button.changed.connect(self._save)
        self.plot_button.changed.connect(self.dock.show)
        self.zone_a.changed.connect(lambda percent: self._move_zone(0, percent))
        self.zone_b.changed.connect(lambda percent: self._move_zone(1, percent))

    def show_for(self, heights: HeightMap | None) -> None:
        self._heights = heights
        with self._host.explaining():
            self._update()

    def _update(self) -> None:
        heights, feedback = self._heights, self._host.feedback
        lines = self.line.shapes(heights and heights.layer)
        # A line starts as a point, when the mouse goes down.
        if heights is None or not lines or (lines[0].vertices == lines[0].vertices[0]).all():
            feedback.cancel(_JOB)
            self._asked = None
            self._show(None)
            return
        # One at a time: restarting on every move of a drag would never show anything.
        self._is_behind = feedback.is_running(_JOB)
        vertices, symbols = lines[0].vertices, (heights.distance_symbol, heights.height_symbol)
        name = heights.layer.name
        which = id(self.line.box.value), lines[0].name
        asked = name, heights.data.name, heights.pitch, symbols, vertices.tolist()
        if self._is_behind or asked == self._asked:
            return

        def work(progress: Progress) -> Profile:
            return height_profile(heights.data, vertices, pitch=heights.pitch, progress=progress)

        def deliver(profile: Profile) -> None:
            if not feedback.is_gone:
                self._asked = asked
                self._show(_Measured(profile, heights, vertices, which))
                if self._is_behind:
                    self._update()

        feedback.run(work, deliver, key=_JOB, patience=_PATIENCE_S)

    def _show(self, measured: _Measured | None) -> None:
        before, self._measured = self._measured, measured
        for part in (self._sliders, self.report, self._buttons):
            part.visible = measured is not None
        if measured is None:
            self.plot.show_curves([])
            self.plot.show_zones([], 0)
            self.report.value = ""
            self.dock.want(False)
            return
        profile = measured.profile
        self._are_zones_set &= before is not None and before.line == measured.line
        if not self._are_zones_set:
            unit = profile.length / 100
            self._percents = [(start / unit, stop / unit) for start, stop in level_zones(profile)]
        self.plot.show_curves([Curve(profile.distance, profile.height)], *_titles(measured.heights))
        self.plot.show_zones(self.zones, profile.length)
        self._report(measured)
        if before is None or before.line != measured.line:
            self.dock.want(True)

    def _on_zone_dragged(self, index: int, stretch: Pair) -> None:
        if measured := self._measured:
            unit = measured.profile.length / 100
            self._percents[index] = stretch[0] / unit, stretch[1] / unit
            self._are_zones_set = True
            self._report(measured)

    def _move_zone(self, index: int, percent: Pair) -> None:
        if measured := self._measured:
            self._percents[index], self._are_zones_set = percent, True
            self.plot.show_zones(self.zones, measured.profile.length)
            self._report(measured)

    def _report(self, measured: _Measured) -> None:
        for slider, percent in zip((self.zone_a, self.zone_b), self._percents, strict=True):
            with slider.changed.blocked():
                slider.value = tuple(np.clip(percent, 0, 100).tolist())
        profile, heights, (first, second) = measured.profile, measured.heights, self.zones
        along, up = heights.distance_symbol, heights.height_symbol
        step, relief = (
            "not measured" if math.isnan(value) else f"{value:.5g} {up}"
            for value in (profile.step_height(first, second), profile.peak_to_valley)
        )
        self.report.value = (
            f"Step height B − A: {step}\nLength {profile.length:.5g} {along}, height range {relief}"
            f"\nA: {_zone_report(profile, first, along)}"
            f"\nB: {_zone_report(profile, second, along)}"
            f"\nOn {heights.layer.name}"
        )

    def _save(self) -> None:
        measured, zones = self._measured, self.zones
        if measured is None:
            return
        with self._host.explaining():
            if path := ask_where_to_save(self, measured.heights.image, "profile", "CSV", [".csv"]):
                _write(path, measured, zones)
                self._host.feedback.say(f"Saved {path.name}.")


def _titles(heights: HeightMap) -> tuple[str, str]:
    return f"Distance ({heights.distance_symbol})", f"Height ({heights.height_symbol})"


def _write(path: Path, measured: _Measured, zones: list[Pair]) -> None:
    profile, heights = measured.profile, measured.heights
    settings = {
        **heights.origin,
        "steps": ", then ".join(steps_of(heights.image)) or "none: not levelled",
        "line": f"{through_pixels(measured.vertices)}; interpolated linearly",
    }
    for name, (start, stop) in zip("AB", zones, strict=True):
        settings[f"zone {name} from ({heights.distance_symbol})"] = start
        settings[f"zone {name} to ({heights.distance_symbol})"] = stop
    settings[f"step height B − A ({heights.height_symbol})"] = profile.step_height(*zones)
    in_a, in_b = (profile.is_in(zone).tolist() for zone in zones)
    marks = ["A" * a + "B" * b for a, b in zip(in_a, in_b, strict=True)]
    rows = zip(profile.distance, profile.height, marks, strict=True)
    write_rows(path, [*_titles(heights), "Zone"], rows, settings=settings)
