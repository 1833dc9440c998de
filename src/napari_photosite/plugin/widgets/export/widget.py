"""The Export widget: a part of a layer as data, or as a movie or a figure of the canvas."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, PushButton
from napari.layers import Image as ImageLayer
from napari.layers import Labels
from qtpy.QtWidgets import QBoxLayout

from napari_photosite.errors import EXPLAINED_ERRORS, sentence_for
from napari_photosite.export.staging import fit_for_a_name
from napari_photosite.model import Image
from napari_photosite.plugin.layers.as_shown import as_shown
from napari_photosite.plugin.layers.files_in_use import refuse_files_in_use
from napari_photosite.plugin.layers.saved_image import image_to_save
from napari_photosite.plugin.widgets.common.controls import number_box, one_shot_timer
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.layer_widget import LayerWidget
from napari_photosite.plugin.widgets.common.saving import ask_where_to_save
from napari_photosite.plugin.widgets.export.captions import CaptionControls
from napari_photosite.plugin.widgets.export.crop import CropControl
from napari_photosite.plugin.widgets.export.dialog import run_with_dialog
from napari_photosite.plugin.widgets.export.frames import FrameControls, frame_on_canvas
from napari_photosite.plugin.widgets.export.outputs import (
    OUTPUTS,
    Control,
    Output,
    Plan,
    Request,
    is_exact_in_png,
)
from napari_photosite.plugin.workarounds.open_viewers import open_viewers

# The summary waits for a pause, so that it does not slow playback or a drag.
_PAUSE_MS = 80


class ExportWidget(LayerWidget):
    def build(self) -> None:
        self._outputs = {output.name: output for output in OUTPUTS}
        self.output = ComboBox(
            name="output", label="Save as", choices=lambda _: list(self._outputs)
        )
        self.frames = FrameControls(self, self._refresh)
        self.crop = CropControl(self, self._refresh)
        self.fps = number_box(
            "fps",
            "Play at",
            "Every exported frame is played once, so a lower rate is a slower movie.",
            decimals=2,
            suffix=" frames/s",
            min=0.1,
            max=240,
            value=30,
        )
        self.captions = CaptionControls(self._refresh)
        self.eight_bits = CheckBox(
            name="eight_bits",
            text="Scale to 8 bits",
            tooltip="The layer's contrast limits become 0 and 255. Otherwise, values are exact.",
        )
        self._wants_eight_bits = False
        self.summary = plain_label()
        self.export_button = PushButton(name="export_button", text="Export…")
        self._rows: dict[Control, tuple[Any, ...]] = {
            "range": self.frames.range_rows,
            "stride": (self.frames.stride,),
            "crop": (self.crop.row,),
            "fps": (self.fps,),
            "captions": (self.captions,),
            "8 bits": (self.eight_bits,),
        }
        self.add_controls(self.output, *(each for rows in self._rows.values() for each in rows))
        self.add_below(self.summary)
        self._pin_under_the_controls(self.export_button, self.feedback)

        self._pause = one_shot_timer(self.native, self._refresh)
        for events in (self.viewer.layers.events, self.viewer.dims.events):
            self.listen(events, self._refresh_soon)
        self.output.changed.connect(self._refresh)
        self.fps.changed.connect(self._refresh)
        self.eight_bits.native.clicked.connect(self._on_eight_bits)
        self.export_button.changed.connect(self._export)

    def lists(self, layer: Any) -> bool:
        return isinstance(layer, ImageLayer | Labels)

    def load(self, image: Image) -> None:
        offered = {output.name: output for output in OUTPUTS if output.suits(image)}
        # A figure is only the fallback for a layer that makes no movie.
        was_default = self.output.value == next(iter(self._outputs))
        kept = self.output.value if self.output.value in offered and not was_default else None
        self._outputs = offered
        with self.output.changed.blocked(), self.crop.box.changed.blocked():
            self.output.native.clear()  # or magicgui adds new choices at the end
            self.output.reset_choices()
            self.output.value = kept or next(iter(offered))
            self.crop.box.reset_choices()
        self.frames.load(image)
        self._refresh()

    def source_changed(self) -> None:
        self.load(self.chosen_image())

    def unload(self) -> None:
        self.summary.value, self.export_button.enabled = "", False

    def _pin_under_the_controls(self, *widgets: Any) -> None:
        """In a dock that shares its side with others, the controls scroll and these do not."""
        self.body.remove(self.feedback)
        footer = Container(widgets=widgets, labels=False)
        footer.margins = (4, 0, 4, 0)
        self.append(footer)
        self.native.layout().setDirection(QBoxLayout.Direction.BottomToTop)

    def _refresh_soon(self) -> None:
        self._pause.start(_PAUSE_MS)

    def _refresh(self) -> None:
        if self.feedback.is_gone or self.source.value is None:
            return
        try:
            facts, self.export_button.enabled = self._plan().facts, True
            self.summary.value = "\n".join(f"{fact}." for fact in facts)
        except EXPLAINED_ERRORS as error:
            self.summary.value, self.export_button.enabled = sentence_for(error), False

    def _plan(self) -> Plan:
        """Show the controls that the output has, and read them."""
        output, layer, image = self._chosen_output, self.source.value, self.chosen_image()
        controls = set(output.controls)
        if image.axes[0] != "t" or image.data.shape[0] < 2:
            controls -= {"range", "stride"}
        if image.display.labels:
            controls -= {"8 bits"}
        for control, rows in self._rows.items():
            for each in rows:
                each.visible = control in controls

        crop = self.crop.crop() if "crop" in controls else None
        request = Request(image, self._chosen_frames(image, controls), crop, fps=self.fps.value)
        left_out: list[str] = []
        if "captions" in controls:
            composition, left_out = as_shown(self.viewer, layer, without=self.crop.layers)
            composition = self.captions.added_to(replace(composition, crop=crop))
            request = replace(request, composition=composition)
        else:
            request = replace(request, image=image_to_save(*layer.as_layer_data_tuple()[:2]))
        if "8 bits" in controls:
            is_needed = output.name.startswith("PNG") and not is_exact_in_png(image)
            self.eight_bits.enabled = not is_needed
            self.eight_bits.value = is_needed or self._wants_eight_bits
            if self.eight_bits.value:
                request = replace(request, limits=tuple(layer.contrast_limits))

        plan = output.plan(request)
        notes = [_crop_text(crop), f"Left out: {', '.join(left_out)}" if left_out else ""]
        return replace(plan, facts=[fact for fact in (*plan.facts, *notes) if fact])

    @property
    def _chosen_output(self) -> Output:
        return self._outputs[self.output.value]

    def _chosen_frames(self, image: Image, controls: set[Control]) -> slice | None:
        if "range" in controls:
            kept = self.frames.marked[
                :: round(self.frames.stride.value) if "stride" in controls else 1
            ]
            is_all = len(kept) == image.data.shape[0]
            return None if is_all else slice(kept.start, kept.stop, kept.step)
        if image.axes[0] == "t" and "range" not in self._chosen_output.controls:
            frame = frame_on_canvas(self)
            return slice(frame, frame + 1)
        return None

    def _on_eight_bits(self, is_ticked: bool) -> None:
        self._wants_eight_bits = is_ticked
        self._refresh()

    def _export(self) -> None:
        with self.explaining():
            image, output, plan = self.chosen_image(), self._chosen_output, self._plan()
            what = fit_for_a_name(f"{image.name} {output.suffix}".strip())
            path = ask_where_to_save(self, image, what, output.kind, output.endings)
            if path is not None:
                self.feedback.say(f"Wrote {self._write(plan, path)}: {'. '.join(plan.facts[:2])}.")

    def _write(self, plan: Plan, path: Path) -> Path:
        refuse_files_in_use(path, [self.viewer, *open_viewers()])
        # The Save dialog asks before replacing a file, but not a folder.
        overwrite = path.is_file()
        if path.is_dir() and any(path.iterdir()):
            raise ValueError(
                f"{path} is a folder that holds files, so it is kept. Give a new name."
            )
        return run_with_dialog(
            lambda progress: plan.write(path, overwrite=overwrite, progress=progress), path.name
        )


def _crop_text(crop: tuple[slice, slice] | None) -> str:
    if crop is None:
        return ""
    rows, columns = (f"{axis.start} to {axis.stop - 1}" for axis in crop)
    return f"Cropped to rows {rows}, columns {columns}"
