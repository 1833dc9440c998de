"""The Demosaic widget."""

from magicgui.widgets import ComboBox

from napari_photosite.model import Image
from napari_photosite.plugin.widgets.color import controls
from napari_photosite.plugin.widgets.common.feedback import plain_label
from napari_photosite.plugin.widgets.common.results import Recipe
from napari_photosite.processing.color import steps
from napari_photosite.progress import Progress

_METHODS = [("Bilinear", "bilinear"), ("Malvar-He-Cutler", "malvar"), ("Menon", "menon")]


class DemosaicWidget(controls.ColorWidget):
    """Turns a Bayer mosaic into RGB."""

    suffix = "demosaiced"

    def build(self) -> None:
        self.pattern = controls.pattern_box()
        self.method = ComboBox(
            name="method",
            label="Method",
            choices=_METHODS,
            value="malvar",
            tooltip="Bilinear is soft. Malvar-He-Cutler is sharp and as fast. "
            "Menon has the cleanest edges, and is slower.",
        )
        self.repair, self.matrix = controls.repair_box(), controls.matrix_box()
        self.note = plain_label()
        settings = [self.pattern, self.method, self.repair, self.matrix]
        self.add_controls(*settings)
        self.add_below(self.note)

    def suits(self, image: Image) -> bool:
        return steps.pattern_of(image) is not None

    def load(self, image: Image) -> None:
        controls.show_pattern(self.pattern, image)
        self.repair.visible = steps.has_bad_pixel_marks(image)
        is_unbalanced = steps.pending_gains(image) is not None
        self.matrix.visible = steps.has_pending_matrix(image) and not is_unbalanced
        notes = [controls.pattern_note(image)]
        if steps.is_color(image):
            notes.append("This layer is already in colour.")
        elif is_unbalanced:
            notes.append("For true colours, use White balance too, before or after this step.")
        self.note.value = " ".join(notes).strip()

    def unload(self) -> None:
        self.repair.visible = self.matrix.visible = False
        self.note.value = ""

    def recipe(self, image: Image) -> Recipe:
        pattern, method = controls.pattern_override(self.pattern, image), self.method.value
        repair, matrix = self.repair.value, self.matrix.value

        def make(image: Image, progress: Progress) -> Image:
            result = steps.demosaiced(steps.repaired(image) if repair else image, pattern, method)
            return steps.color_corrected(result) if matrix else result

        return make

    def shown(self, result: Image) -> None:
        self.pattern.value = (result.applied("demosaic") or {})["pattern"]
