"""Small images to render, and the rendered files read back."""

from unittest.mock import patch

import av
import numpy as np
from PIL import Image as Pillow
from PIL import ImageDraw

from napari_photosite.lazy import as_lazy
from napari_photosite.model import Display, Image


def picture(data, *, movie=False, pitch=1.0, unit="pixel", corner=0.0, name="shot", **display):
    """An Image of `data`. A movie has a frame every 0.5 ms from −1 ms."""
    data, lead = np.asarray(data), int(movie)
    return Image(
        name,
        as_lazy(data),
        ("t", "y", "x", "c")[1 - lead :][: data.ndim],
        (*[0.5] * lead, *np.broadcast_to(pitch, 2).tolist()),
        (*[-1.0] * lead, corner, corner),
        (*["ms"] * lead, unit, unit),
        times=np.arange(len(data)) * 0.5 - 1 if movie else None,
        display=Display(**{"limits": (0, 255), **display}),
    )


def read_png(path):
    with Pillow.open(path) as png:
        return np.asarray(png).astype(int)


def read_mp4(path):
    """Every frame as RGB, by BT.709's formulas: older PyAV converts with another matrix."""
    with av.open(str(path)) as container:
        return np.array([_rgb(frame) for frame in container.decode(video=0)])


def _rgb(frame):
    planes, (height, width) = frame.to_ndarray().astype("f4"), (frame.height, frame.width)
    y = (planes[:height] - 16) / 219
    chroma = (planes[height:].reshape(2, height // 2, width // 2) - 128) / 224
    cb, cr = chroma.repeat(2, axis=1).repeat(2, axis=2)
    rgb = np.dstack([y + 1.5748 * cr, y - 0.1873 * cb - 0.4681 * cr, y + 1.8556 * cb])
    return np.rint(rgb.clip(0, 1) * 255).astype("i2")


def texts_of(write, *arguments, **options):
    """Every text that a writer draws, in order."""
    draw = ImageDraw.ImageDraw.text
    with patch.object(ImageDraw.ImageDraw, "text", autospec=True, side_effect=draw) as drawn:
        write(*arguments, overwrite=True, **options)
    return [call.args[2] for call in drawn.call_args_list]
