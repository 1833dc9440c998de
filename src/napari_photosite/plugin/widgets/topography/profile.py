"""The Topography widget's height profile."""

import math
from typing import Any

import numpy as np
from magicgui.widgets import Container, PushButton, RangeSlider
from qtpy.compat import getsavefilename

from napari_photosite.export.csv_table import write_columns
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.plot import Curve, Plot
from napari_photosite.plugin.widgets.common.shapes_chooser import ShapesChooser
from napari_photosite.plugin.widgets.topography.height_map import HeightMap
from napari_photosite.plugin.workarounds.proxy import unwrap
from napari_photosite.processing.topography.profile import Profile, height_profile
from napari_photosite.progress import Progress

_JOB = "profile"
# Waiting this long for a profile spares a drag the flicker of the progress bar.
_PATIENCE_S = 0.03


def _zone(name: str, label: str, value: tuple[int, int]) -> Any:
    slider = RangeSlider(
        name=name,
        label=label,
        value=value,
        min=0,
        max=100,
        tooltip="A shaded stretch, in percent of the line. The step is the mean height in B "
        "minus that in A.",
    )
    # The plot and the report show where the zones are, and napari's style cuts these numbers off.
    numbered = slider.native
    numbered.setHandleLabelPosition(numbered.LabelPosition.NoLabel)
    numbered.setEdgeLabelMode(numbered.EdgeLabelMode.NoLabel)
    return slider


def _zone_report(profile: Profile, stretch: tuple[float, float], unit: str) -> str:
    heights = profile.heights_in(stretch)
    missing = int(np.isnan(heights).sum())
    gaps = f", {missing} of {heights.size} samples unmeasured" if missing else ""
    return f"{stretch[0]:.4g} to {stretch[1]:.4g} {unit}{gaps}"


class ProfilePanel(Container):
    """`curve` is the profile on show, or None."""

    def __init__(self, viewer: Any) -> None:
        self.line = ShapesChooser(viewer, "Profile", "profile line", lines=True)
        self.plot = Plot(unwrap(viewer))
        self.zone_a = _zone("zone_a", "Zone A", (0, 10))
        self.zone_b = _zone("zone_b", "Zone B", (90, 100))
        self.report = plain_label()
        self.save_button = PushButton(
            name="save_button", text="CSV…", tooltip="Save the profile's distances and heights."
        )
        self.line.append(self.save_button)
        self._zones = Container(widgets=[self.zone_a, self.zone_b])
        chooser = Container(widgets=[self.line])
        super().__init__(widgets=[chooser, self.plot, self._zones, self.report], labels=False)
        self.margins = chooser.margins = self._zones.margins = (0, 0, 0, 0)
        self.curve: Profile | None = None
        self._heights: HeightMap | None = None
        self._symbols, self._layer_name = ("", ""), ""
        self._asked: object = None
        self._is_behind = False
        self._show(None)

    def attach(self, host: LayerWidget) -> None:
        self._host = host
        self.line.attach(host, self._update)
        self.save_button.changed.connect(self._save)
        for zone in (self.zone_a, self.zone_b):
            zone.changed.connect(self._measure)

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
        asked = name, heights.data.name, heights.pitch, symbols, vertices.tolist()
        if self._is_behind or asked == self._asked:
            return

        def work(progress: Progress) -> Profile:
            return height_profile(heights.data, vertices, pitch=heights.pitch, progress=progress)

        def deliver(profile: Profile) -> None:
            if not feedback.is_gone:
                self._asked, self._symbols, self._layer_name = asked, symbols, name
                self._show(profile)
                if self._is_behind:
                    self._update()

        feedback.run(work, deliver, key=_JOB, patience=_PATIENCE_S)

    def _show(self, profile: Profile | None) -> None:
        self.curve = profile
        for part in (self.plot, self._zones, self.report, self.save_button):
            part.visible = profile is not None
        curves = [Curve(profile.distance, profile.height)] if profile else []
        self.plot.show_curves(curves, *self._axis_titles)
        self._measure()

    @property
    def _axis_titles(self) -> tuple[str, str]:
        return f"Distance ({self._symbols[0]})", f"Height ({self._symbols[1]})"

    def _measure(self) -> None:
        if (profile := self.curve) is None:
            self.report.value = ""
            return
        first, second = (
            (zone.value[0] * profile.length / 100, zone.value[1] * profile.length / 100)
            for zone in (self.zone_a, self.zone_b)
        )
        self.plot.show_spans([first, second])
        along, up = self._symbols
        step, relief = (
            "not measured" if math.isnan(value) else f"{value:.5g} {up}"
            for value in (profile.step_height(first, second), profile.peak_to_valley)
        )
        self.report.value = (
            f"Step height B − A: {step}\nLength {profile.length:.5g} {along}, height range {relief}"
            f"\nA: {_zone_report(profile, first, along)}"
            f"\nB: {_zone_report(profile, second, along)}"
            f"\nOn {self._layer_name}"
        )

    def _save(self) -> None:
        profile, labels = self.curve, self._axis_titles
        path, _ = getsavefilename(self.native, "Save the profile", "profile.csv", "CSV (*.csv)")
        if path and profile:
            with self._host.explaining():
                write_columns(path, [(labels[0], profile.distance), (labels[1], profile.height)])
                self._host.feedback.say(f"Saved {path}")
