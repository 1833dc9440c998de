"""A Drawing's part in a picture."""

from collections.abc import Generator, Sequence

import numpy as np
from PIL import Image as Pillow
from PIL import ImageDraw

from napari_photosite.export.rendering.shown import Color, Drawing, Stroke
from napari_photosite.export.rendering.view import View
from napari_photosite.model import Image

Patch = tuple[Pillow.Image, tuple[int, int]]
"""An RGBA picture, and the x, y of its corner."""

_CANVAS_SIDE = 800
# Pillow's lines are jagged, so they are drawn larger and averaged, in this many pixels at most.
_FINEST, _MOST_PIXELS = 4, 2**22
_FAR_AWAY = 2**17  # Pillow's coordinates are 32-bit integers


class Lines:
    def __init__(self, drawing: Drawing, view: View) -> None:
        self._drawing, self._view = drawing, view

    def pictures(self, main: Image, frames: range) -> Generator[Patch | None, None, None]:
        drawn, patch = None, None
        for frame in frames:
            if (strokes := self._drawing.strokes(frame)) is not drawn:
                drawn, patch = strokes, self._patch(strokes)
            yield patch

    def blend(self, canvas: Pillow.Image, patch: Patch) -> Pillow.Image:
        canvas = canvas if canvas.mode == "RGB" else canvas.convert("RGB")
        canvas.paste(*patch, mask=patch[0])
        return canvas

    def _patch(self, strokes: Sequence[Stroke]) -> Patch | None:
        view = self._view
        strokes = [each for each in strokes if len(each.points) and np.isfinite(each.points).all()]
        if not strokes:
            return None
        corner, pitch = view.corner, view.pitch
        paths = [((s.points - corner) / pitch).clip(-_FAR_AWAY, _FAR_AWAY) for s in strokes]
        units = {True: max(view.shape) / _CANVAS_SIDE, False: 1 / pitch.mean()}
        widths = [min(s.width * units[s.on_screen], max(view.shape)) for s in strokes]

        points, reach = np.concatenate(paths), max(widths) / 2 + 2
        start = np.clip(points.min(0) - reach, 0, view.shape).astype(int)
        height, width = (np.clip(points.max(0) + reach, 0, view.shape).astype(int) - start).tolist()
        if not height or not width:
            return None
        fine = int(np.clip(np.sqrt(_MOST_PIXELS / height / width), 1, _FINEST))
        # Colours that are already multiplied by their alpha average without a dark fringe.
        patch = Pillow.new("RGBa", (width * fine, height * fine))
        pen = ImageDraw.Draw(patch)
        for stroke, path, thickness in zip(strokes, paths, widths, strict=True):
            line = ((path - start) * fine)[:, ::-1].ravel().tolist()
            if stroke.fill is not None:
                line += line[:4]  # once more round the first corner, to join it
                if stroke.fill[3]:
                    pen.polygon(line, self._ink(stroke.fill))
            if stroke.color[3] and thickness > 0 and len(path) > 1:
                joint = None if stroke.on_screen else "curve"  # slow, and lost on a thin line
                pen.line(line, self._ink(stroke.color), max(round(thickness * fine), 1), joint)
        return patch.reduce(fine).convert("RGBA"), (int(start[1]), int(start[0]))

    def _ink(self, color: Color) -> tuple[int, ...]:
        alpha = color[3] * self._drawing.opacity
        return tuple(round(255 * alpha * part) for part in (*color[:3], 1))
