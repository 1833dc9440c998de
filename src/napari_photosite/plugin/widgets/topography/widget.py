"""The Topography widget: level a height map, measure along a line, and look at it in 3-D."""

from itertools import product
from typing import Any

from magicgui.widgets import ComboBox

from napari_photosite.model import Image
from napari_photosite.plugin.layers.colorbars import replace_colorbar
from napari_photosite.plugin.layers.surface_view import surface_view
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.results import Recipe
from napari_photosite.plugin.widgets.common.shapes_chooser import CHANGES, ShapesChooser
from napari_photosite.plugin.widgets.common.step_widget import StepWidget
from napari_photosite.plugin.widgets.topography.height_map import (
    HeightMap,
    height_unit,
    in_colors,
    require_heights,
    unit_box,
)
from napari_photosite.plugin.widgets.topography.profile import ProfilePanel
from napari_photosite.plugin.widgets.topography.surface import SurfacePanel
from napari_photosite.processing.topography.form import Fit, Form
from napari_photosite.processing.topography.preparation import level_image
from napari_photosite.progress import Progress


class TopographyWidget(StepWidget):
    """The profile and the surface show the levelled layer if there is one, else the chosen one."""

    suffix = "levelled"

    def build(self) -> None:
        self.unit = unit_box()
        self.order = ComboBox(
            name="order",
            label="Remove",
            choices=[("Tilt (plane)", 1), ("Tilt and bow (2nd order)", 2)],
            tooltip="The least-squares form that is subtracted. Unmeasured pixels are ignored.",
        )
        self.fit_to = ComboBox(
            name="fit_to",
            label="Fit to",
            choices=[("Everything", "all"), ("Regions", "inside"), ("All but regions", "outside")],
            tooltip="Pits and steps pull a fit. Draw regions on the flat ground, or around them.",
        )
        self.regions = ShapesChooser(self.viewer, "Regions", "level regions", lines=False)
        self.fit_report = plain_label(visible=False)
        self.profile = ProfilePanel(self.viewer)
        self.surface = SurfacePanel(self.viewer)
        self._is_ready = False
        self._known_regions: list[Any] = []
        self.add_controls(self.unit, self.order, self.fit_to, self.regions)
        self.add_below(self.fit_report, self.profile, self.surface)
        self.apply_button.text = "Level"
        self.apply_button.tooltip = "Add a levelled layer, which then follows these controls."
        self.regions.attach(self, self._on_regions_changed)
        self.profile.attach(self)
        self.surface.attach(self)
        self._is_ready = True

        self.fit_to.changed.connect(self._show_relevant_controls)
        self.unit.changed.connect(self._follow_heights)
        layers = self.viewer.layers
        for event in (layers.events.removed, layers.events.renamed, self.viewer.dims.events.point):
            self.listen(event, self._follow_heights)
        self._follow_heights()

    def suits(self, image: Image) -> bool:
        return height_unit(image) is not None

    def load(self, image: Image) -> None:
        self.unit.value = ""
        self.unit.visible = "c" not in image.axes and not height_unit(image)
        self._show_relevant_controls()
        self._follow_heights()
        require_heights(image)
        for chooser in (self.regions, self.profile.line):
            chooser.return_to(self.source.value)

    def unload(self) -> None:
        self.unit.visible = False
        self._show_relevant_controls()
        self._follow_heights()

    def recipe(self, image: Image) -> Recipe:
        require_heights(image)
        drawn = self.regions.shapes(self.source.value)
        regions = () if self.fit_to.value == "all" else tuple(drawn)
        if self.fit_to.value != "all" and not regions:
            stale = " The levelled layer is as it was." if self.result is not None else ""
            raise ValueError(f"Click Draw, and draw at least one region.{stale}")
        fit = Fit(self.order.value, regions, self.fit_to.value == "outside")
        colormap = self.source.value.colormap.name

        def level(image: Image, progress: Progress) -> Image:
            return level_image(in_colors(image, colormap), fit, progress)

        return level

    def shown(self, result: Image) -> None:
        for chooser in (self.regions, self.profile.line):
            chooser.lift_above(self.result)
        replace_colorbar(self.viewer, self.source.value, self.result)
        surface_view(self.viewer).put_aside(self.result)
        self._follow_heights()

    def height_map(self) -> HeightMap:
        """What the profile and the surface show."""
        if self.source.value is None:
            raise ValueError("Open an image first.")
        layer = self.source.value if self.result is None else self.result
        return HeightMap.of(self.viewer, layer, self.unit.value or None)

    def _on_regions_changed(self) -> None:
        shapes = self.regions.shapes(self.source.value)
        now = [(shape.kind, shape.vertices.round(6).tolist()) for shape in shapes]
        before, self._known_regions = self._known_regions, now
        if now != before and self.fit_to.value != "all":
            self.refresh()

    def _show_relevant_controls(self) -> None:
        self.regions.visible = self.fit_to.value != "all"

    def _on_layer_changed(self) -> None:
        if not self.feedback.is_gone:
            with self.explaining():
                self._follow_heights()
                self._on_regions_changed()

    def _follow_heights(self) -> None:
        if not self._is_ready:
            return
        try:
            heights = self.height_map()
        except ValueError:
            heights = None
        if heights is not None:
            for layer, event in product((self.source.value, heights.layer), CHANGES):
                getattr(layer.events, event).connect(self._on_layer_changed)
        self.fit_report.value = _fit_report(heights) if heights and self.result is not None else ""
        self.fit_report.visible = bool(self.fit_report.value)
        self.profile.show_for(heights)
        self.surface.show_for(heights)


def _fit_report(heights: HeightMap) -> str:
    fitted = heights.layer.metadata["processing"][-1]["form"]
    if fitted is None:
        return "Each frame is levelled by its own fit."
    form = Form(**fitted)
    report = f"RMS of the fitted pixels: {form.rms:.5g} {heights.height_symbol}"
    if factor := heights.height_factor:
        y, x = form.tilt((heights.pitch[0] / factor, heights.pitch[1] / factor))
        report = f"Tilt removed: {x:.3f}° in x, {y:.3f}° in y\n{report}"
    return report
