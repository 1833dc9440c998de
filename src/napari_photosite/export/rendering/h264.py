"""Pictures into an MP4 that PowerPoint, QuickTime and browsers all play."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image as Pillow

from napari_photosite.export.rendering.view import Room

# No B-frames, which make some players start on a black frame; a key frame every 30 keeps
# stepping backwards quick. x264 then chooses the High profile; older PyAV refuses it by name.
ENCODER_OPTIONS = {"preset": "veryfast", "crf": "18", "bf": "0", "g": "30"}
# Untagged video is shown in other colours by each player. The curve is sRGB's, as on the canvas.
COLOR_OPTIONS = {
    "colorspace": "bt709",
    "color_primaries": "bt709",
    "color_trc": "iec61966-2-1",
    "color_range": "tv",
}

# Windows decodes H.264 up to level 5.1, and no frame with a side under 48.
_MOST_HEIGHT, _MOST_WIDTH, _MOST_PIXELS_PER_SECOND = 2304, 4096, 983_040 * 256
_LEAST_SIDE = 48
_ENLARGED_TO = 640
_SLOWEST, _FASTEST = 0.1, 240

_LUMA = np.array([0.2126, 0.7152, 0.0722])
_Y = (*(_LUMA * 219 / 255), 16)
_CB = (*(((0, 0, 1) - _LUMA) / (2 - 2 * _LUMA[2]) * 224 / 255), 128)
_CR = (*(((1, 0, 0) - _LUMA) / (2 - 2 * _LUMA[0]) * 224 / 255), 128)
_Y_OF_GRAY = bytes(round(16 + level * 219 / 255) for level in range(256))


def room_at(fps: float) -> Room:
    if not _SLOWEST <= fps <= _FASTEST:
        raise ValueError(f"A movie plays at {_SLOWEST} to {_FASTEST} frames a second, not {fps:g}.")
    return Room(_ENLARGED_TO, _MOST_HEIGHT, _MOST_WIDTH, _MOST_PIXELS_PER_SECOND / fps)


def coded_size(size: tuple[int, int]) -> tuple[int, int]:
    """The width and height with the padding that players need."""
    width, height = (max(side + side % 2, _LEAST_SIDE) for side in size)
    return width, height


def encode(
    pictures: Iterable[Pillow.Image],
    path: Path,
    size: tuple[int, int],
    *,
    fps: float,
    background: str,
    comment: str,
) -> None:
    import av

    if "libx264" not in av.codecs_available:
        raise OSError("This build of PyAV cannot write H.264. Install it with: pip install av")
    size, rate = coded_size(size), Fraction(fps).limit_denominator(1001)
    # With its index at the start, a movie plays while it is still being downloaded.
    with av.open(str(path), "w", format="mp4", options={"movflags": "+faststart"}) as container:
        container.metadata["comment"] = comment
        options = {**ENCODER_OPTIONS, **COLOR_OPTIONS}
        stream = container.add_stream("libx264", rate=rate, options=options)
        encoder = stream.codec_context
        encoder.width, encoder.height = size
        encoder.pix_fmt, encoder.thread_type = "yuv420p", "FRAME"
        for number, picture in enumerate(pictures):
            frame = av.VideoFrame(*size, "yuv420p")
            _fill(frame, _padded(picture, size, background))
            frame.pts, frame.time_base = number, 1 / rate
            _mux(container, stream.encode(frame), rate)
        _mux(container, stream.encode(None), rate)


def _mux(container: Any, packets: Iterable[Any], rate: Fraction) -> None:
    for packet in packets:
        # Without a duration, the last frame is cut off.
        packet.duration = round(1 / rate / packet.time_base)
        container.mux(packet)


def _padded(picture: Pillow.Image, size: tuple[int, int], background: str) -> Pillow.Image:
    if picture.size == size:
        return picture
    padded = Pillow.new(picture.mode, size, background)
    padded.paste(picture)
    return padded


def _fill(frame: Any, picture: Pillow.Image) -> None:
    """BT.709 luma, and Cb and Cr at half size. FFmpeg's own conversion differs between versions."""
    if picture.mode == "L":
        no_color = b"\x80" * (picture.width * picture.height // 4)
        planes = [picture.tobytes().translate(_Y_OF_GRAY), no_color, no_color]
    else:
        half = picture.reduce(2)
        steps = ((picture, _Y), (half, _CB), (half, _CR))
        planes = [source.convert("L", matrix).tobytes() for source, matrix in steps]
    for plane, levels in zip(frame.planes, planes, strict=True):
        rows = np.frombuffer(plane, np.uint8).reshape(plane.height, plane.line_size)
        rows[:, : plane.width] = np.frombuffer(levels, np.uint8).reshape(-1, plane.width)
