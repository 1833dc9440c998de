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
    """Every frame as RGB, converted as the file's own colour tags say."""
    with av.open(str(path)) as container:
        return np.array(
            [
                frame.to_ndarray(format="rgb24", src_colorspace="ITU709")
                for frame in container.decode(video=0)
            ],
            int,
        )


def texts_of(write, *arguments, **options):
    """Every text that a writer draws, in order."""
    draw = ImageDraw.ImageDraw.text
    with patch.object(ImageDraw.ImageDraw, "text", autospec=True, side_effect=draw) as drawn:
        write(*arguments, overwrite=True, **options)
    return [call.args[2] for call in drawn.call_args_list]
