"""One image's part in a picture: which of its frames, where it lies, and how it is blended."""

from collections.abc import Generator
from contextlib import closing

import numpy as np
from numpy.typing import NDArray
from PIL import Image as Pillow
from PIL import ImageChops

from napari_photosite.export.rendering.painting import Painter
from napari_photosite.export.rendering.reading import read_frames
from napari_photosite.export.rendering.shown import is_movie
from napari_photosite.export.rendering.view import View, box_corners
from napari_photosite.model import Image

_ABSENT = -1
_EDGE_TO_CENTRE = np.array([(1, 0, -0.5), (0, 1, -0.5), (0, 0, 1)])
# napari keeps the lowest layer from mixing with the canvas's own colour.
_WHEN_LOWEST = {"opaque": "translucent", "multiplicative": "translucent", "minimum": "opaque"}


class Sheet:
    """`is_damaged` tells whether the last of `pictures` is missing for that reason."""

    def __init__(self, painter: Painter, view: View, *, is_lowest: bool) -> None:
        self.painter, self._view, self._is_lowest = painter, view, is_lowest
        self.is_damaged = False
        self._shown = shown = painter.shown
        self._blending = (is_lowest and _WHEN_LOWEST.get(shown.blending)) or shown.blending

        to_pixels = np.linalg.inv(shown.to_world @ _EDGE_TO_CENTRE) @ view.to_world
        corners = box_corners((0, 0), view.shape, to_pixels).round(6)
        border = 2 * shown.smooth + shown.outline  # these look at a pixel's neighbours
        start = np.clip(np.floor(corners.min(0)) - border, 0, shown.frame_shape).astype(int)
        stop = np.clip(np.ceil(corners.max(0)) + border, 0, shown.frame_shape).astype(int)
        self._window = tuple(map(slice, start.tolist(), stop.tolist()))
        self.is_in_view = bool((stop > start).all())
        if not self.is_in_view:
            return
        to_pixels[:2, 2] -= start

        # Pixels that are finer than the picture's are averaged, so that none is skipped.
        density = np.maximum(np.linalg.norm(to_pixels[:2, :2], axis=1), 1)
        height, width = np.maximum(np.rint((stop - start) / density), 1).astype(int).tolist()
        to_pixels[:2] *= ((height, width) / (stop - start))[:, None]
        self._size, self._matrix = (width, height), to_pixels[np.ix_((1, 0), (1, 0, 2))]
        self._is_in_place = self._size == view.size and np.allclose(self._matrix, np.eye(2, 3))
        covered = self._placed(Pillow.new("L", self._size, 255))
        self._coverage = None if covered.getextrema()[0] == 255 else covered

    def hides_all_below(self, main: Image, frames: range) -> bool:
        image = self._shown.image
        is_solid = self._blending == "opaque" or (
            self._blending == "translucent" and self.painter.is_opaque
        )
        is_always = not is_movie(image) or _ABSENT not in matching_frames(image, main, frames)
        return is_solid and is_always and self._coverage is None

    def pictures(self, main: Image, frames: range) -> Generator[Pillow.Image | None, None, None]:
        """For each frame of `main`, this image at that time, or None if it has no such frame."""
        image = self._shown.image
        data = image.data[(slice(None), *self._window) if is_movie(image) else self._window]
        if is_movie(image):
            wanted = matching_frames(image, main, frames)
            values = read_frames(data, wanted[wanted != _ABSENT])
        else:
            wanted, values = np.zeros(len(frames), int), (np.asarray(still) for still in [data])
        picture, last = None, _ABSENT
        with closing(values):
            for frame in wanted:
                if frame not in (last, _ABSENT):
                    read, last = next(values), frame
                    picture = None if read is None else self._placed(self.painter.paint(read))
                self.is_damaged = frame != _ABSENT and picture is None
                yield None if frame == _ABSENT else picture

    def blend(self, canvas: Pillow.Image, picture: Pillow.Image) -> Pillow.Image:
        """The canvas with one of `pictures` over it. The canvas may be changed."""
        if picture.mode != "L" and canvas.mode == "L":
            canvas = canvas.convert("RGB")
        alpha = picture if picture.mode == "RGBA" else self._coverage
        if self._blending == "translucent":
            canvas.paste(picture, mask=alpha)
            return canvas
        if self._blending == "additive":
            mixed = Pillow.new(canvas.mode, canvas.size)
            mixed.paste(picture, mask=alpha)
            mixed = mixed if self._is_lowest else ImageChops.add(canvas, mixed)
        else:
            mixed = picture.convert(canvas.mode)
        if self._blending == "minimum":
            mixed = ImageChops.darker(canvas, mixed)
        elif self._blending == "multiplicative":
            mixed = ImageChops.multiply(canvas, mixed)
        canvas.paste(mixed, mask=self._coverage)
        return canvas

    def _placed(self, picture: Pillow.Image) -> Pillow.Image:
        if picture.size != self._size:
            picture = picture.resize(self._size, Pillow.Resampling.BOX)
        if self._is_in_place:
            return picture
        resampling = Pillow.Resampling.BILINEAR if self._shown.smooth else Pillow.Resampling.NEAREST
        matrix = tuple(self._matrix.ravel().tolist())
        return picture.transform(self._view.size, Pillow.Transform.AFFINE, matrix, resampling)


def matching_frames(image: Image, main: Image, frames: range) -> NDArray[np.intp]:
    """For each frame of `main`, the frame of `image` nearest in time; −1 beyond its ends."""
    numbers, count = np.arange(frames.start, frames.stop, frames.step), image.data.shape[0]
    if image is main:
        return numbers
    if not is_movie(main):
        raise ValueError(f"{main.name!r} is a still, so it sets no time for {image.name!r}.")
    if image.units[0] != main.units[0]:
        raise ValueError(f"{image.name!r} and {main.name!r} do not count time in the same unit.")
    if main.times is not None and image.times is not None and _rises(main) and _rises(image):
        # The stamps, as a selection of uneven frames has another axis than its recording.
        reach = image.scale[0]
        stamps = np.concatenate([image.times[:1] - reach, image.times, image.times[-1:] + reach])
        places = np.interp(main.times[numbers], stamps, np.arange(-1, count + 1))
    else:
        when = main.translate[0] + numbers * main.scale[0]
        places = (when - image.translate[0]) / (image.scale[0] or 1)
    nearest = np.rint(np.clip(places, -1, count)).astype(np.intp)
    return np.where(nearest < count, nearest, _ABSENT)


def _rises(image: Image) -> bool:
    return image.times is not None and bool((np.diff(image.times) > 0).all())
