""".gsd: a binary header, the background, the differences, then the analog channels."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_photosite import lazy
from napari_photosite.errors import FormatError, warn
from napari_photosite.files import SourceFile
from napari_photosite.formats.micam import evidence
from napari_photosite.formats.micam.folder import Folder
from napari_photosite.formats.micam.gsh import TextHeader, read_gsh
from napari_photosite.formats.micam.recording import (
    SIGN_ASSUMED,
    Camera,
    Recording,
    is_interval,
    is_trial_count,
)
from napari_photosite.formats.micam.signedness import with_true_sign
from napari_photosite.formats.micam.sources import WORD, Frames, Still, frames_in
from napari_photosite.formats.micam.stack import check_frame_size, whole_frames
from napari_photosite.model import Signal, shortest

MAX_ANALOG_CHANNELS, MAX_ANALOG_PER_FRAME = 64, 256

_DATA_OFFSET = 972
_DISPLAY_OFFSET = 348
_FIELDS = {
    "width": (256, "<i2"),
    "height": (258, "<i2"),
    "left_skip": (260, "<i2"),
    "top_skip": (262, "<i2"),
    "image_width": (264, "<i2"),
    "image_height": (266, "<i2"),
    "frames": (268, "<u2"),
    "original_width": (270, "<i2"),
    "original_height": (272, "<i2"),
    "original_frames": (274, "<u2"),
    "shift": (276, "<i2"),
    "trials": (280, "<f4"),
    "interval_ms": (284, "<f4"),
    "original_interval_ms": (288, "<f4"),
    "analog_channels": (328, "<i2"),
    "analog_per_frame": (330, "<i2"),
    "analog_offset": (332, "<i2"),
    "analog_channel_next": (334, "<i2"),
    "analog_time_next": (336, "<i2"),
    "analog_frames": (338, "<u2"),
    "analog_shift": (340, "<i2"),
}


def read(path: Path, dark_level: float | None) -> Recording:
    folder = Folder(path)
    is_text = path.suffix.lower() == ".gsh"
    data_path = folder.find(f"{path.stem}.gsd" if is_text else path.name)
    if data_path is None:
        return _lone_header(path)
    text_path = folder.find(f"{data_path.stem}.gsh")
    text = _text_header(text_path)

    file = SourceFile.at(data_path)
    header = _binary_header(file)
    analog_bytes = _analog_bytes(data_path, header)
    frames, height, width = _movie_shape(file, header, text, analog_bytes)
    check_frame_size(data_path, width, height, ".gsd")
    if text:
        _compare(data_path, header, text)
    recording = Recording(
        data_path,
        text.software if text else None,
        {"header": header, **(text.fields if text else {})},
        interval_ms=_interval(data_path, header, text),
        trials=_trials(data_path, header, text),
        dark_level=dark_level or 0.0,
        facts={**(text.facts if text else {}), "cameras": 1},
        assumptions=[
            SIGN_ASSUMED,
            "Differences are summed over the trials in the .gsd's header; the background is not.",
        ],
    )

    stored = whole_frames(file, _DATA_OFFSET, frames, height, width, trailer=analog_bytes)
    if text_path:
        stored = stored.described_by(text_path)
    area = _image_area(recording, stored, header)
    movie = area.part(slice(1, None)) if stored.shape[0] > 1 else None
    camera = Camera(Still(area), movie, factor=1 / (recording.trials or 1))
    recording.cameras.append(evidence.checked(recording, with_true_sign(recording, camera)))
    recording.extras["stored_background"] = Still(stored)
    if movie:
        recording.extras["stored"] = stored.part(slice(1, None))
    if analog_bytes:
        _add_analog(recording, file, header, _end_of_movie(frames, height, width))
    return recording


def _lone_header(path: Path) -> Recording:
    text = read_gsh(path)
    warn(path, f"{path.stem}.gsd is not beside this header, so there are no images")
    size = {"width": text.width, "height": text.height, "frames": text.frames}
    return Recording(
        path, text.software, text.fields, text.interval_ms, text.trials, facts=text.facts | size
    )


def _text_header(path: Path | None) -> TextHeader | None:
    try:
        return read_gsh(path) if path else None
    except FormatError as error:
        warn(error.path, f"{error.cause}; the .gsd is read without it")
        return None


def _binary_header(file: SourceFile) -> dict[str, Any]:
    with file.open() as reader:
        raw = reader.read(0, _DATA_OFFSET, "the .gsd header")
    header: dict[str, Any] = {}
    for name, (offset, dtype) in _FIELDS.items():
        value = np.frombuffer(raw, dtype, 1, offset)[0]
        header[name] = shortest(value) if dtype == "<f4" else int(value)
    return {**header, "display_settings": raw[_DISPLAY_OFFSET:].rstrip(b"\0")}


def _end_of_movie(frames: int, height: int, width: int) -> int:
    return _DATA_OFFSET + (frames + 1) * height * width * WORD.itemsize


def _movie_shape(
    file: SourceFile, header: dict[str, Any], text: TextHeader | None, analog_bytes: int
) -> tuple[int, int, int]:
    """The header's, unless another statement of one of the three fits the file to the byte.

    A wrong size would scramble the pictures, and a wrong count make frames of analog samples.
    """
    shape = {name: header[name] for name in ("frames", "height", "width")}
    others = [(name, header[f"original_{name}"]) for name in shape]
    others += [(name, getattr(text, name)) for name in shape if text]
    others.append(("frames", header["analog_frames"]))
    if _end_of_movie(**shape) + analog_bytes != file.size:
        for name, value in others:
            if value and _end_of_movie(**shape | {name: value}) + analog_bytes == file.size:
                warn(file.path, f"the header has {name} = {shape[name]}, but the file fits {value}")
                shape[name] = value
                break
    return shape["frames"], shape["height"], shape["width"]


def _compare(path: Path, header: dict[str, Any], text: TextHeader) -> None:
    pairs = {
        "width": (text.width, [header["width"], header["image_width"]], 0.0),
        "height": (text.height, [header["height"], header["image_height"]], 0.0),
        "frame count": (text.frames, [header["frames"]], 0.0),
        # The text rounds these two.
        "interval in ms": (text.interval_ms, [header["interval_ms"]], 0.0051),
        "trial count": (text.trials, [header["trials"]], 0.0051),
    }
    for name, (written, stored, slack) in pairs.items():
        if written is not None and all(abs(written - value) > slack for value in stored):
            warn(path, f"the {name} is {stored[0]:g} here, but {written:g} in the .gsh")


def _interval(path: Path, header: dict[str, Any], text: TextHeader | None) -> float:
    interval: float = header["interval_ms"]
    if is_interval(interval):
        return interval
    if text is None or text.interval_ms is None:
        raise FormatError(path, f"the header is damaged: the frame interval is {interval:g} ms")
    warn(path, f"the frame interval of {interval:g} ms is impossible, so the .gsh's is used")
    return text.interval_ms


def _trials(path: Path, header: dict[str, Any], text: TextHeader | None) -> float:
    trials: float = header["trials"]
    if not is_trial_count(trials):
        trials = (text and text.trials) or 1.0
        warn(path, f"a trial count of {header['trials']:g} is impossible; ΔF/F assumes {trials:g}")
    elif text and text.camera_trials and text.camera_trials != trials:
        warn(
            path,
            f"the camera averaged {text.camera_trials} trials, but the file was saved as a sum of "
            f"{trials:g}; ΔF/F divides by {trials:g}, as the vendor's formula does",
        )
    return int(trials) if trials.is_integer() else trials


def _image_area(recording: Recording, stored: Frames, header: dict[str, Any]) -> Frames:
    top, left = header["top_skip"], header["left_skip"]
    bottom, right = top + header["image_height"], left + header["image_width"]
    if not (0 <= top < bottom <= stored.shape[1] and 0 <= left < right <= stored.shape[2]):
        warn(recording.path, "the header's image area is not within the frame, so all is shown")
        return stored
    recording.corner = (top, left)
    return stored.part(rows=slice(top, bottom), columns=slice(left, right))


def _analog_bytes(path: Path, header: dict[str, Any]) -> int:
    channels, per_frame = header["analog_channels"], header["analog_per_frame"]
    if not channels or (
        0 < channels <= MAX_ANALOG_CHANNELS and 0 <= per_frame <= MAX_ANALOG_PER_FRAME
    ):
        return int(channels * per_frame * header["analog_frames"] * WORD.itemsize)
    warn(path, f"{channels} analog channels of {per_frame} samples a frame are impossible")
    return 0


def _add_analog(
    recording: Recording, file: SourceFile, header: dict[str, Any], offset: int
) -> None:
    channels, per_frame = header["analog_channels"], header["analog_per_frame"]
    length = header["analog_frames"] * per_frame
    whole = min(channels, max(file.size - offset, 0) // (length * WORD.itemsize))
    if whole < channels:
        warn(file.path, f"the file is cut off after {whole} of its {channels} analog channels")
    if not whole:
        return
    values = lazy.from_source(frames_in(file, offset, whole, 1, length))
    times = recording.times(length, per_frame=per_frame)
    for number in range(whole):
        recording.signals[f"analog_{number + 1}"] = Signal(values[number, 0], times)
    recording.assumptions.append(
        "Analog channels are stored one after another, and start with the first frame."
    )
