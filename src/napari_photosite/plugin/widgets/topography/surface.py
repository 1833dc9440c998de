"""The Topography widget's 3-D surface."""

from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, PushButton
from napari.layers import Image as ImageLayer
from qtpy.QtWidgets import QComboBox

from napari_photosite.plugin.layers.origin import image_of, recording_of
from napari_photosite.plugin.layers.surface_view import surface_view
from napari_photosite.plugin.widgets.common.controls import LayerBox, fill_form, number_box
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.topography.height_map import HeightMap
from napari_photosite.plugin.workarounds.proxy import unwrap
from napari_photosite.processing.topography.mesh import Mesh, as_shown, stretched, surface_mesh
from napari_photosite.progress import Progress

_JOB = "surface"
_BY_HEIGHT = "height"


class SurfacePanel(Container):
    def __init__(self, viewer: Any) -> None:
        self._viewer = unwrap(viewer)
        self._view = surface_view(self._viewer)
        self._heights: HeightMap | None = None
        self._shown: object = None
        self.exaggeration = number_box(
            "exaggeration",
            "Exaggerate",
            "How many times heights are stretched. 1 gives true proportions.",
            decimals=2,
            suffix=" ×",
            value=1,
            min=0.01,
            max=1e6,
            step=1,
        )
        self.color_by = LayerBox(
            name="color_by",
            label="Colour by",
            choices=self._colorings,
            tooltip="Height, or another layer of the same size, such as the camera image.",
        )
        self.color_by.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.detail = ComboBox(
            name="detail",
            label="Detail",
            value=250_000,
            choices=[("Coarse", 60_000), ("Medium", 250_000), ("Fine", 1_000_000)],
            tooltip="At most 60,000, 250,000 or a million vertices. Fewer turn more smoothly.",
        )
        self.button = PushButton(name="button", text="Show in 3-D")
        self.button.tooltip = "The other layers are hidden until the view returns to 2-D."
        self.report = plain_label(visible=False)
        self._form = Container()
        fill_form(self._form, [self.exaggeration, self.color_by, self.detail])
        super().__init__(widgets=[self.button, self._form, self.report], labels=False)
        self.margins = (0, 0, 0, 0)

    @property
    def layer(self) -> Any:
        """The Surface layer, while it is on show."""
        layer = self._view.layer
        return layer if layer in self._viewer.layers else None

    def attach(self, host: LayerWidget) -> None:
        self._host = host
        self.button.changed.connect(self._toggle)
        for control in (self.exaggeration, self.color_by, self.detail):
            control.changed.connect(self._refresh)
        host.listen(self._viewer.layers.events.removed, self._show_relevant_controls)
        self._show_relevant_controls()

    def show_for(self, heights: HeightMap | None) -> None:
        self._heights = heights
        self.color_by.reset_choices()
        self._refresh()

    def _colorings(self, _: Any) -> list[tuple[str, Any]]:
        heights = self._heights
        others = [
            layer
            for layer in reversed(self._viewer.layers)
            if heights and _can_color(layer, heights) and layer is not self._host.source.value
        ]
        return [("Height", _BY_HEIGHT), *((layer.name, layer) for layer in others)]

    def _toggle(self) -> None:
        self._host.feedback.say("")
        if self.layer is not None:
            self._view.leave()
            return
        with self._host.explaining():
            self._build(self._host.height_map())

    def _refresh(self) -> None:
        if self.layer is not None and self._heights and self._wish(self._heights) != self._shown:
            self._build(self._heights)

    def _wish(self, heights: HeightMap) -> object:
        controls = (self.exaggeration.value, id(self.color_by.value), self.detail.value)
        return heights.data.name, heights.pitch, heights.height_factor, controls

    def _build(self, heights: HeightMap) -> None:
        exaggeration, detail, coloring = (
            control.value for control in (self.exaggeration, self.detail, self.color_by)
        )
        coloring = None if coloring == _BY_HEIGHT else coloring
        picture = None if coloring is None else image_of(coloring).data
        was_shown, self._shown = self.layer is not None, self._wish(heights)

        def work(progress: Progress) -> tuple[Mesh, Any]:
            mesh = surface_mesh(
                heights.data, pitch=heights.pitch, max_vertices=detail, progress=progress
            )
            return mesh, None if picture is None else mesh.sample(picture, progress=progress)

        def deliver(made: tuple[Mesh, Any]) -> None:
            was_left = was_shown and self.layer is None
            if not was_left and heights.layer in self._viewer.layers:
                self._present(heights, *made, coloring, exaggeration)

        self._host.feedback.run(work, deliver, key=_JOB)

    def _present(
        self, heights: HeightMap, mesh: Mesh, sampled: Any, coloring: Any, exaggeration: float
    ) -> None:
        values, colors, look = mesh.vertices[:, 0], None, heights.layer
        if coloring is not None and coloring.rgb:
            colors = as_shown(sampled, coloring.contrast_limits, coloring.gamma)
        elif coloring is not None:
            values, look = np.nan_to_num(sampled, nan=coloring.contrast_limits[0]), coloring

        is_true = heights.height_factor is not None
        scale = f"heights × {exaggeration:g}" if is_true else "heights not to scale"
        self._view.show(
            (stretched(mesh, exaggeration, heights.height_factor).vertices, mesh.faces, values),
            colors,
            name=f"surface, {scale}",
            translate=(0, *heights.layer.translate[-2:]),
            units=(heights.layer.units[-1],) * 3,
            axis_labels=("z", *heights.layer.axis_labels[-2:]),
            colormap=look.colormap,
            contrast_limits=look.contrast_limits,
            gamma=look.gamma,
            metadata={"recording": recording_of(heights.layer)},
        )
        self.layer.colorbar.visible = look is heights.layer and colors is None
        if not self._host.feedback.is_gone:
            grid = "every pixel" if mesh.stride == 1 else f"1 pixel in {mesh.stride} each way"
            why = "" if is_true else " Heights are not to scale without units for both axes."
            self.report.value = f"{len(mesh.vertices):,} vertices, {grid}.{why}"
            self._show_relevant_controls()

    def _show_relevant_controls(self) -> None:
        self.button.text = "Show in 3-D" if self.layer is None else "Back to 2-D"
        self.report.visible = self.layer is not None


def _can_color(layer: Any, heights: HeightMap) -> bool:
    """A still of the same size, unless it comes from another file of ours."""
    if not isinstance(layer, ImageLayer) or layer is heights.layer or layer.ndim != 2:
        return False
    paths = {each.metadata.get("path") for each in (layer, heights.layer)} - {None}
    return len(paths) < 2 and tuple(layer.level_shapes[0][:2]) == heights.data.shape
