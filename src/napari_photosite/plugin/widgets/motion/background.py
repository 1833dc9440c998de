"""The Background tab: a lazy layer of what moves."""

import math
from typing import TYPE_CHECKING, Any

from magicgui.widgets import ComboBox, Container, PushButton

from napari_photosite.model import Image
from napari_photosite.plugin.widgets.common.controls import fill_form, number_box
from napari_photosite.plugin.widgets.common.results import Result, result_behind, result_from
from napari_photosite.processing.motion.background import image_without_background

if TYPE_CHECKING:
    from napari_photosite.plugin.widgets.motion.widget import MotionWidget

SUFFIX = "foreground"
WHOLE, MARKED = "Whole recording", "Marked frames"


def is_foreground(layer: Any) -> bool:
    made = result_behind(layer)
    return made is not None and made.suffix == SUFFIX


class BackgroundPanel(Container):
    def __init__(self, host: "MotionWidget") -> None:
        self._host = host
        self.statistic = ComboBox(
            label="Background",
            choices=[("Median", "median"), ("Mean", "mean")],
            tooltip="The median ignores what passes by. The mean has less noise.",
        )
        self.span = ComboBox(label="Of", choices=[WHOLE, MARKED])
        self.most_frames = number_box(
            "most_frames",
            "Using at most",
            "Of a longer range, evenly spread frames are used.",
            decimals=0,
            suffix=" frames",
            min=1,
            max=1e9,
            value=200,
        )
        self.divide = ComboBox(
            label="Remove by",
            choices=[("Subtracting", False), ("Dividing", True)],
            tooltip="Dividing also evens out the lighting of a backlit scene.",
        )
        self.apply_button = PushButton(text="Remove the background")
        form = Container()
        fill_form(form, [self.statistic, self.span, self.most_frames, self.divide])
        super().__init__(widgets=[form, self.apply_button], labels=False)
        self.apply_button.changed.connect(self.apply)
        for control in form:
            control.changed.connect(self._refresh)

    @property
    def result(self) -> Any:
        """The layer without its background, or None."""
        result = result_from(self._host.viewer, self._source, SUFFIX)
        return result and result.layer

    @property
    def _source(self) -> Any:
        layer = self._host.source.value
        made = result_behind(layer) if layer is not None and is_foreground(layer) else None
        return made.source if made and made.source in self._host.viewer.layers else layer

    def _refresh(self) -> None:
        if self.result is not None:
            self.apply()

    def apply(self) -> None:
        host = self._host
        with host.explaining():
            movie = host.chosen_movie()
            span = movie.marked if self.span.value == MARKED else range(movie.count)
            frames = span[:: math.ceil(len(span) / self.most_frames.value)]
            statistic, divide = self.statistic.value, self.divide.value
            sentence = (
                f"The background is the {statistic} of {len(frames):,} frames from "
                f"{movie.when(frames[0])} to {movie.when(frames[-1])}."
            )

            def recipe(image: Image, progress: Any) -> Image:
                return image_without_background(image, frames, statistic, divide, progress)

            result = result_from(host.viewer, self._source, SUFFIX)
            result = result or Result(host.viewer, self._source, SUFFIX)
            result.update(recipe, {}, host.feedback, lambda _: host.feedback.say(sentence))
