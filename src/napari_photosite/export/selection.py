"""Some frames and a rectangle of an image, with its times, place and signals following."""

from dataclasses import replace

from napari_photosite.export.frame_range import Bounds, Crop, crop_ranges, frame_range
from napari_photosite.model import Image, Sensor, Signal
from napari_photosite.timing import frame_times


def select(
    image: Image,
    *,
    frames: slice | None = None,
    camera_frames: Bounds | None = None,
    time: Bounds | None = None,
    stride: int = 1,
    crop: Crop | None = None,
) -> Image:
    """A part of an image, to export or to work on. Nothing is read.

    Give at most one of `frames`, `camera_frames` and `time`. Each leaves its stop out, and None
    is an open end.

    Args:
        image: Raw or processed.
        frames: Positions counted from 0, as in `image.data[frames]`.
        camera_frames: (start, stop) in the recording's own frame numbers. A cine's are negative
            before the trigger.
        time: (start, stop) in ms, on the clock of `image.times`, or of the time axis where
            those stamps are unusable.
        stride: Keep every so-manyth frame.
        crop: Rows and columns in pixels, such as `np.s_[10:200, 40:360]`.

    Raises:
        ValueError: Nothing is in that range, or the image has no such frame numbers or times.
    """
    if stride != 1 or any(way is not None for way in (frames, camera_frames, time)):
        kept = frame_range(
            image, frames=frames, camera_frames=camera_frames, time=time, stride=stride
        )
        image = select_frames(image, slice(kept.start, kept.stop, kept.step))
    return image if crop is None else _cropped(image, crop)


def select_frames(image: Image, frames: slice) -> Image:
    """Some frames of a time series. Nothing is read.

    The time step, the start, `times` and the recording's per-frame signals follow. Other signals
    stay whole, on the same clock.

    Args:
        image: An image whose first axis is "t".
        frames: Positions counted from 0, as in `image.data[frames]`, with a positive step.

    Raises:
        ValueError: The image is a still, or the slice is empty or runs backwards.
    """
    kept, count = frame_range(image, frames=frames), int(image.data.shape[0])
    dataset = image.dataset
    if dataset is not None:
        signals = {name: _follow(s, frames, count) for name, s in dataset.signals.items()}
        dataset = replace(dataset, signals=signals)
    return image.derive(
        image.data[frames],
        {"step": "select_frames", "start": kept.start, "stop": kept.stop, "stride": kept.step},
        coarser_levels=tuple(level[frames] for level in image.coarser_levels),
        scale=(image.scale[0] * kept.step, *image.scale[1:]),
        translate=(_time_of(image, kept.start), *image.translate[1:]),
        times=None if image.times is None else image.times[frames],
        display=replace(image.display, start_frame=_position(image.display.start_frame, kept)),
        dataset=dataset,
    )


def stored_frames(image: Image) -> range:
    """The positions that the image's frames have in its recording, after every selection."""
    selections = [step for step in image.processing if step["step"] == "select_frames"]
    ranges = [range(step["start"], step["stop"], step["stride"]) for step in selections]
    kept = ranges[0] if ranges else range(int(image.data.shape[0]))
    for later in ranges[1:]:
        kept = kept[later.start : later.stop : later.step]
    return kept


def _position(frame: int | None, kept: range) -> int | None:
    if frame is None or not kept[0] <= frame <= kept[-1]:
        return None
    return (frame - kept.start) // kept.step


def _time_of(image: Image, frame: int) -> float:
    times = frame_times(image)
    if frame and times is not None:
        return float(times[frame])
    return image.translate[0] + frame * image.scale[0]


def _follow(signal: Signal, frames: slice, count: int) -> Signal:
    if signal.kind != "frame" or len(signal.values) != count:
        return signal
    times = None if signal.times is None else signal.times[frames]
    return replace(signal, values=signal.values[frames], times=times)


def _cropped(image: Image, crop: Crop) -> Image:
    y, x = crop_ranges(image, crop)
    corner = (image.translate[i] + n * image.scale[i] for i, n in ((-2, y.start), (-1, x.start)))
    return image.derive(
        image.data[(*[slice(None)] * image.axes.index("y"), *crop)],
        {"step": "crop", "y": [y.start, y.stop], "x": [x.start, x.stop]},
        translate=(*image.translate[:-2], *corner),
        sensor=image.sensor and _seen_from(image.sensor, y.start, x.start),
    )


def _seen_from(sensor: Sensor, row: int, column: int) -> Sensor:
    """A mosaic cut at an odd row or column starts with other colours."""

    def shifted(pattern: str) -> str:
        return "".join(
            pattern[2 * ((row + y) % 2) + (column + x) % 2] for y in (0, 1) for x in (0, 1)
        )

    return replace(
        sensor,
        pattern=sensor.pattern and shifted(sensor.pattern),
        pattern_choices=tuple(map(shifted, sensor.pattern_choices)),
    )
