"""Layers, captions and colour bars, put together into one picture for each frame."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

from PIL import Image as Pillow
from PIL import ImageColor

from napari_photosite.export.frame_range import Crop, describe_frames
from napari_photosite.export.rendering.captions import Captions, ScaleBarChoice, scale_bar_for
from napari_photosite.export.rendering.colorbar import draw_colorbar
from napari_photosite.export.rendering.lettering import font_for
from napari_photosite.export.rendering.painting import Painter
from napari_photosite.export.rendering.sheets import Sheet
from napari_photosite.export.rendering.shown import Drawing, Layer, Shown, as_shown, is_movie
from napari_photosite.export.rendering.strokes import Lines
from napari_photosite.export.rendering.view import Room, View, view_of
from napari_photosite.export.selection import select_frames
from napari_photosite.model import Image, title


@dataclass(frozen=True)
class Composition:
    """What a movie and a figure have in common; `write_movie` explains each field."""

    image: Image | Shown
    under: Sequence[Layer] = ()
    over: Sequence[Layer] = ()
    crop: Crop | None = None
    time_stamp: bool = True
    scale_bar: ScaleBarChoice = True
    colorbar: bool = False
    zoom: float | None = None
    background: str = "black"

    @property
    def main(self) -> Image:
        return as_shown(self.image).image

    @property
    def images(self) -> list[Image]:
        layers = (*self.under, self.image, *self.over)
        return [as_shown(layer).image for layer in layers if not isinstance(layer, Drawing)]


class Scene:
    """A composition laid out within `room`. Making one reads pixels only to find missing limits.

    Attributes:
        frames: Those of the main image that are rendered.
        size: The width and height of every picture, with its margins.
    """

    def __init__(self, composition: Composition, frames: range, room: Room) -> None:
        self._composition, self.frames = composition, frames
        main = as_shown(composition.image)
        stack = (*composition.under, main, *composition.over)
        layers = [each if isinstance(each, Drawing) else as_shown(each) for each in stack]
        self._layers = [layer for layer in layers if layer.opacity > 0]
        images = [layer for layer in self._layers if isinstance(layer, Shown)]
        for each in images:
            _check_units(each, main)
        self._painters = {each: Painter(each) for each in images}

        red, green, blue = ImageColor.getrgb(composition.background)[:3]
        self._mode = "L" if red == green == blue else "RGB"
        self._ink = "black" if red + green + blue > 382 else "white"
        self._lay_out(view_of(main, images, composition.crop, composition.zoom, room))
        while (share := room.share_for(*self.size[::-1])) < 1:  # margins took it over the limit
            if max(self._view.shape) == 1:
                raise ValueError("There are too many colour bars to fit beside the picture.")
            self._lay_out(self._view.shrunk(min(share, 0.99)))

    @property
    def description(self) -> str:
        """What is shown and how, for the file's own notes."""
        main, frames, notes = self._composition.main, self.frames, []
        if is_movie(main):
            chosen = select_frames(main, slice(frames.start, frames.stop, frames.step))
            notes.append(describe_frames(chosen))
        notes += [
            f"{title(each.shown.image)}: limits {each.limits[0]:g} to {each.limits[1]:g}, "
            f"gamma {each.gamma:g}"
            for each in self._in_sight
            if not each.is_labels
        ]
        # A file's name may hold bytes that are not text.
        return "; ".join(notes).encode(errors="replace").decode()

    def pictures(self) -> Generator[Pillow.Image, None, None]:
        """One for each frame, in the mode "L" or "RGB"."""
        composition, frames, parts = self._composition, self.frames, self._parts
        with ExitStack() as stack:
            feeds = [
                stack.enter_context(closing(p.pictures(composition.main, frames))) for p in parts
            ]
            for frame in frames:
                canvas = Pillow.new(self._mode, self._view.size, composition.background)
                for part, feed in zip(parts, feeds, strict=True):
                    if (picture := next(feed)) is not None:
                        canvas = part.blend(canvas, picture)
                canvas = self._with_margins(canvas)
                self._captions.draw(canvas, self._captioned, frame, self._ink)
                if any(isinstance(part, Sheet) and part.is_damaged for part in parts):
                    self._captions.draw_notice(canvas, self._captioned, "Damaged frame")
                yield canvas

    @property
    def _in_sight(self) -> list[Painter]:
        return [part.painter for part in self._parts if isinstance(part, Sheet)]

    def _parts_in_sight(self, view: View) -> list[Any]:
        parts: list[Sheet | Lines] = []
        for layer in self._layers:
            if isinstance(layer, Drawing):
                parts.append(Lines(layer, view))
                continue
            sheet = Sheet(self._painters[layer], view, is_lowest=layer is self._layers[0])
            if sheet.is_in_view:
                is_alone = sheet.hides_all_below(self._composition.main, self.frames)
                parts = [sheet] if is_alone else [*parts, sheet]
        return parts

    def _lay_out(self, view: View) -> None:
        composition, main = self._composition, self._composition.main
        font, self._parts = font_for(view.shape), self._parts_in_sight(view)
        timed = main if composition.time_stamp and is_movie(main) else None
        bar = scale_bar_for(main, view, composition.scale_bar)
        self._view, self._captions = view, Captions(view, font, timed, self.frames, bar)
        width = max(view.size[0], self._captions.width)
        height = view.size[1] + self._captions.above + self._captions.below
        self._captioned = width, height
        self._bars = [
            draw_colorbar(painter, height, font, composition.background, self._ink)
            for painter in self._barred()
        ]
        self.size = (
            width + sum(bar.width for bar in self._bars),
            max([height, *(bar.height for bar in self._bars)]),
        )

    def _barred(self) -> list[Painter]:
        """The images that have a colour bar in the window, or else the top one that can."""
        if not self._composition.colorbar:
            return []
        able = [each for each in self._in_sight if not (each.is_color or each.is_labels)]
        return [each for each in able if each.shown.image.display.colorbar] or able[-1:]

    def _with_margins(self, picture: Pillow.Image) -> Pillow.Image:
        if picture.size == self.size:
            return picture
        mode = "RGB" if self._bars else picture.mode
        canvas = Pillow.new(mode, self.size, self._composition.background)
        left = self._captioned[0]
        canvas.paste(picture, ((left - picture.width) // 4 * 2, self._captions.above))
        for bar in self._bars:
            canvas.paste(bar, (left, 0))
            left += bar.width
        return canvas


def _check_units(shown: Shown, main: Shown) -> None:
    ours, theirs = shown.image.units[-2:], main.image.units[-2:]
    if shown.placement is None and ours != theirs:
        raise ValueError(
            f"{shown.image.name!r} is measured in {ours[-1]} and {main.image.name!r} in "
            f"{theirs[-1]}, so one cannot be placed over the other. Give both the same unit."
        )
