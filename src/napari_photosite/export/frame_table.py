"""A CSV with a row for each frame: its numbers, its time and its exposure."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from napari_photosite.export.csv_table import Settings, write_rows
from napari_photosite.export.record import CREATOR
from napari_photosite.export.selection import stored_frames
from napari_photosite.export.sources import refuse_source
from napari_photosite.export.staging import output_path
from napari_photosite.model import Image
from napari_photosite.progress import Progress, unreported
from napari_photosite.timing import camera_numbers, frame_times, per_frame, times_origin

_ROWS_PER_REPORT = 10_000


def write_frame_table(
    image: Image,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress = unreported,
) -> Path:
    """Write each frame's position, camera frame number, time and exposure as CSV.

    A column that the recording has no values for is left out. Where the stamps are unusable, the
    times are those of the time axis, and the stamps get a column of their own.

    Args:
        image: A time series, whole or from `select`.
        path: The file. It appears only once it is complete.
        overwrite: Whether to replace an existing file. A source file is never replaced.
        progress: Called with the fraction done. If it raises, the export is cancelled.

    Returns:
        The absolute path written.
    """
    if image.axes[0] != "t":
        raise ValueError(f"the image {image.name!r} is a still, so it has no frames to list")
    columns = frame_columns(image)

    def rows() -> Iterator[Sequence[object]]:
        for number, row in enumerate(zip(*columns.values(), strict=True)):
            if number % _ROWS_PER_REPORT == 0:
                progress(number / image.data.shape[0])
            yield row
        progress(1.0)

    target = output_path(path)
    refuse_source(target, image)
    return write_rows(target, list(columns), rows(), settings=origin_of(image), overwrite=overwrite)


def frame_columns(image: Image) -> dict[str, Any]:
    if image.axes[0] != "t":
        return {}
    positions, count = stored_frames(image), int(image.data.shape[0])
    exposure = image.dataset.signals.get("exposure") if image.dataset else None
    is_in_us = exposure is not None and exposure.unit == "us"
    times = frame_times(image)
    is_from_trigger = image.metadata.get("time_from") == "trigger"
    columns = {
        # Frames that were averaged since the selection are no longer those of the recording.
        "Frame": positions if len(positions) == count else range(count),
        "Camera frame": camera_numbers(image),
        "Time from trigger (ms)" if is_from_trigger else "Time (ms)": times,
        "Doubtful stamp (ms)": None if times is image.times else image.times,
        "Exposure (µs)": per_frame(image, "exposure") if is_in_us else None,
    }
    return {name: values for name, values in columns.items() if values is not None}


def origin_of(image: Image) -> Settings:
    """The lines above a table that say what it describes."""
    exports = image.dataset.metadata.get("exports") if image.dataset else None
    facts = {
        "Written by": CREATOR,
        "Source": image.dataset and image.dataset.path.name,
        # Frames, rows and columns are counted in this one.
        "First exported from": exports and exports[0]["source"],
        "Image": image.name,
        "Processing": " > ".join(step["step"] for step in image.processing),
        "Times from": times_origin(image),
    }
    return {name: value for name, value in facts.items() if value}
