"""The Roughness widget: level and filter a height map, and measure an area, a line or its pits."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox

from napari_photosite.model import Image
from napari_photosite.plugin.layers.colorbars import replace_colorbar
from napari_photosite.plugin.layers.shapes import shapes_in_pixels
from napari_photosite.plugin.layers.surface_view import surface_view
from napari_photosite.plugin.widgets.common.controls import number_box, one_shot_timer
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.results import Recipe
from napari_photosite.plugin.widgets.common.shapes_chooser import ShapesChooser
from napari_photosite.plugin.widgets.common.step_widget import StepWidget
from napari_photosite.plugin.widgets.topography.height_map import (
    HeightMap,
    height_unit,
    in_colors,
    require_heights,
    unit_box,
)
from napari_photosite.plugin.widgets.topography.report_panel import ReportPanel
from napari_photosite.plugin.widgets.topography.reports import (
    Report,
    areal_report,
    line_report,
    pit_report,
)
from napari_photosite.processing.regions import Shape
from napari_photosite.processing.topography.areal import FAMILIES, extra_memory
from napari_photosite.processing.topography.filters import check_cutoffs
from napari_photosite.processing.topography.pits import pits_memory
from napari_photosite.processing.topography.preparation import (
    FORMS,
    applied_cutoff,
    form_order,
    prepare_surface,
)
from napari_photosite.processing.topography.profile_roughness import usual_cutoff
from napari_photosite.processing.topography.units import Calibration
from napari_photosite.progress import Progress

_JOB = "measure"
_TASKS = {"Area (Sa, Sq, …)": "area", "Line (Ra, Rz, …)": "line", "Pits": "pits", "Bumps": "bumps"}


def _length_box(name: str, label: str, tooltip: str, *, at_zero: str = "", **options: Any) -> Any:
    decimals = options.pop("decimals", 2)
    least = 0 if at_zero else 10**-decimals
    box = number_box(name, label, tooltip, decimals=decimals, min=least, max=1e9, **options)
    box.native.setSpecialValueText(at_zero)
    return box


def _write_names(layer: Any, surface: Any, regions: list[Shape]) -> None:
    """Tell which column is which region, on shapes that a widget started."""
    if layer is not None and "recording" in layer.metadata:
        shown = {region.name for region in regions} if len(regions) > 1 else set()
        names = [shape.name * (shape.name in shown) for shape in shapes_in_pixels(layer, surface)]
        strings = {"array": names, "default": ""}
        layer.text = {"string": strings, "anchor": "upper_left", "color": "white", "size": 10}


class RoughnessWidget(StepWidget):
    """The result layer is the surface that is measured. The results follow it and the shapes."""

    suffix = "filtered"

    def build(self) -> None:
        self._is_surface_current = False
        self._asked: object = None
        self._suggested_cutoff = 80.0
        self._make_controls()
        # It fires once the settings of a scan that was measured before are back in the controls.
        self._resuming = one_shot_timer(self.native, self._resume)
        self.results = ReportPanel(self)
        self.add_controls(self.unit, self.task, self.remove_form, self.s_filter, self.l_filter)
        self.add_controls(self.regions, self.line, self.cutoff, self.threshold, self.min_area)
        self.add_below(self.memory_note, self.use_memory, self.results)
        self.body.native.layout().setStretchFactor(self.results.native, 1)
        self.apply_button.text = "Measure"
        self.apply_button.tooltip = "Add the filtered surface and its results, which then follow."

        for chooser in (self.regions, self.line):
            chooser.attach(self, self._measure)
        for control in (self.unit, self.cutoff, self.threshold, self.min_area, self.use_memory):
            control.changed.connect(self._measure)
        for control in (self.unit, self.task):
            control.changed.connect(self._show_relevant_controls)
        layers = self.viewer.layers
        for event in (layers.events.removed, layers.events.renamed, self.viewer.dims.events.point):
            self.listen(event, self._measure)
        self.on_close(lambda: self.feedback.cancel(_JOB))

    def _make_controls(self) -> None:
        self.unit = unit_box()
        self.task = ComboBox(name="task", label="Results", choices=list(_TASKS.items()))
        self.remove_form = ComboBox(
            name="remove_form",
            label="Remove",
            value="plane",
            choices=[("Nothing", "none"), ("Tilt (plane)", "plane"), ("Tilt and bow", "quadratic")],
            tooltip="The form that is taken off first. To fit it to regions, level in Topography "
            "and choose that layer here. A step that the layer has had is greyed out.",
        )
        self.s_filter = _length_box(
            "s_filter",
            "S-filter",
            "Removes noise: waves shorter than this. Use 3 pixels or more; 2.5 µm is common.",
            at_zero="Off",
        )
        self.l_filter = _length_box(
            "l_filter",
            "L-filter",
            "Removes waviness: waves longer than this. 80, 250 and 800 µm are common.",
            at_zero="Off",
        )
        self.regions = ShapesChooser(self.viewer, "Regions", "roughness regions", lines=False)
        self.line = ShapesChooser(self.viewer, "Line", "roughness line", lines=True)
        self.cutoff = _length_box(
            "cutoff",
            "Cut-off λc",
            "Removes longer waves from the profile, and is the length of each section.",
            value=self._suggested_cutoff,
            gui_only=True,
        )
        self.threshold = _length_box(
            "threshold",
            "Threshold",
            "How far a pixel must lie below the ground to be in a pit, or above it in a bump.",
            value=1,
            decimals=4,
            step=0.1,
            gui_only=True,
        )
        self.min_area = _length_box(
            "min_area", "Least area", "Smaller ones are left out.", at_zero="Any", gui_only=True
        )
        self.memory_note = plain_label()
        self.use_memory = CheckBox(text="Use that memory")

    def suits(self, image: Image) -> bool:
        return height_unit(image) is not None

    def load(self, image: Image) -> None:
        self.unload()
        self.unit.value, self.use_memory.value = "", False
        self.unit.visible = "c" not in image.axes and not height_unit(image)
        require_heights(image)
        for chooser in (self.regions, self.line):
            chooser.return_to(self.source.value)
        self._show_relevant_controls()
        if self.result is not None:
            self._resuming.start(0)

    def _resume(self) -> None:
        """A large map would take minutes, so it waits for a click."""
        if self.feedback.is_gone or self.result is None or self._is_surface_current:
            return
        if not pits_memory(self.result.level_shapes[0][-2:]):
            self.refresh()

    def unload(self) -> None:
        self._forget_results()
        self.unit.visible = False
        self._show_relevant_controls()

    def source_changed(self) -> None:
        self._show_relevant_controls()
        self.refresh()

    def apply(self) -> None:
        self._forget_results(for_now=True)
        super().apply()

    def recipe(self, image: Image) -> Recipe:
        heights, colormap = self._heights_of(self.source.value), self.source.value.colormap.name
        form = self.remove_form.value if self.remove_form.enabled else "none"
        s_filter, l_filter = (
            box.value if box.enabled and box.value else None
            for box in (self.s_filter, self.l_filter)
        )
        # A line has its own cut-off, and the L-filter would fill pits in.
        l_filter = l_filter if self.task.value == "area" else None
        check_cutoffs(s_filter, l_filter)

        def prepare(image: Image, progress: Progress) -> Image:
            image = heights.calibrated(in_colors(image, colormap))
            return prepare_surface(
                image, form=form, s_filter=s_filter, l_filter=l_filter, progress=progress
            )

        return prepare

    def shown(self, result: Image) -> None:
        replace_colorbar(self.viewer, self.source.value, self.result)
        surface_view(self.viewer).put_aside(self.result)
        self._is_surface_current, self._asked = True, None
        self._measure()

    def _heights_of(self, layer: Any) -> HeightMap:
        return HeightMap.of(self.viewer, layer, self.unit.value or None)

    def _forget_results(self, *, for_now: bool = False) -> None:
        self._is_surface_current, self._asked = False, None
        self.feedback.cancel(_JOB)
        self.results.clear(for_now=for_now)

    def _measure(self) -> None:
        if not self._is_surface_current:
            return
        if self.result is None:
            self._forget_results()
            return
        heights = self._heights_of(self.result)
        shapes = {"area": self.regions, "line": self.line}.get(self.task.value)
        drawn = shapes.shapes(self.result) if shapes else []
        controls = self.unit, self.cutoff, self.threshold, self.min_area, self.use_memory
        asked = (
            (heights.data.name, heights.pitch, heights.layer.name),
            [control.value for control in controls],
            [(shape.name, shape.kind, shape.vertices.round(6).tolist()) for shape in drawn],
        )
        if asked == self._asked:
            return
        self._asked = asked
        if shapes is self.regions:
            _write_names(self.regions.box.value, self.result, drawn)
        self.feedback.cancel(_JOB)
        self.feedback.say("")
        self.results.clear(for_now=True)
        with self.explaining():
            self.feedback.run(self._work(heights, drawn), partial(self._show, heights), key=_JOB)

    def _work(self, heights: HeightMap, drawn: list[Shape]) -> Callable[[Progress], Report]:
        task, subject = self.task.value, (heights.image, heights.origin)
        is_frugal = bool(self.memory_note.value) and not self.use_memory.value
        if task == "area":
            families = ("height", "hybrid") if is_frugal else FAMILIES
            return partial(areal_report, *subject, drawn, families)
        if task == "line":
            if not drawn:
                raise ValueError("Click Draw, and drag a line across the grooves.")
            return partial(line_report, *subject, drawn[0], self.cutoff.value)
        if is_frugal:
            raise ValueError(f"Tick “{self.use_memory.text}” to go on.")
        limits = self.threshold.value, self.min_area.value
        return partial(pit_report, *subject, *limits, task == "bumps")

    def _show(self, heights: HeightMap, report: Report) -> None:
        if not self.feedback.is_gone:
            self.results.show_report(report, heights)

    def _show_relevant_controls(self) -> None:
        task = self.task.value
        self.l_filter.visible = self.regions.visible = task == "area"
        self.line.visible = self.cutoff.visible = task == "line"
        self.threshold.visible = self.min_area.visible = task in ("pits", "bumps")
        self.memory_note.value = ""
        if self.source.value is not None and not self.source.value.rgb:
            with self.filling():
                self._describe(self._heights_of(self.source.value).image)
        self.memory_note.visible = self.use_memory.visible = bool(self.memory_note.value)

    def _describe(self, image: Image) -> None:
        """Put the layer's units on the controls, and lock those of the steps that it has had."""
        calibration, shape = Calibration.of(image), image.data.shape
        for box in (self.s_filter, self.l_filter, self.cutoff):
            box.native.setSuffix(f" {calibration.distance}")
        self.threshold.native.setSuffix(f" {calibration.height}")
        self.min_area.native.setSuffix(f" {calibration.area}")

        if self.cutoff.value == self._suggested_cutoff:
            self.cutoff.value = usual_cutoff(shape[1] * abs(calibration.pitch[1]))
            self._suggested_cutoff = self.cutoff.value
        had_form = list(FORMS)[order] if (order := form_order(image)) else None
        had_s, had_l = (applied_cutoff(image, key) for key in ("s_filter", "l_filter"))
        controls = self.remove_form, self.s_filter, self.l_filter, self.cutoff
        for control, had in zip(controls, (had_form, had_s, had_l, had_l), strict=True):
            control.enabled, control.value = had is None, had or control.value
        if self.task.value != "line":
            is_area = self.task.value == "area"
            self.memory_note.value = (
                extra_memory(shape, FAMILIES) if is_area else pits_memory(shape)
            )
