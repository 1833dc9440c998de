"""A trimmed .cine: some frames of a Phantom recording, in its own format."""

import os
from functools import partial
from pathlib import Path

from napari_photosite.errors import EXPLAINED_ERRORS, warn
from napari_photosite.export.selection import stored_frames
from napari_photosite.export.staging import check_room, output_path, staged
from napari_photosite.formats import cine
from napari_photosite.formats.cine.source import CineFrames
from napari_photosite.formats.cine.trim import Trim, is_part_of
from napari_photosite.lazy import as_source, from_source
from napari_photosite.model import Image
from napari_photosite.progress import Progress, unreported

_INSTEAD = "or export OME-TIFF or OME-Zarr"


def write_cine(
    image: Image,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress = unreported,
) -> Path:
    """Write a cine's `raw`, or a run of its frames, as a cine, and return its path.

    The frames are copied as stored, still packed. Their times, exposures, frame numbers and
    signals, and the camera's settings, are kept. The vendor's software has not been tried on
    the result.

    Args:
        image: The `raw` image of a cine, whole or from `select_frames` or `select`.
        path: A file name that ends in .cine.
        overwrite: Replace an earlier clip of the same recording. No other recording is replaced.
        progress: Called with the share that is done. Raise in it to cancel.

    Raises:
        ValueError: The image is not from a cine, or is processed, cropped or has a stride.
        FormatError: One of the frames is damaged.
    """
    trim, target = _trim_of(image), output_path(path)
    if target.suffix.lower() not in (".cine", ".cin"):
        raise ValueError(f"{target.name}: the name of a cine must end in .cine")
    is_spare = partial(_is_clip_of, trim.source)
    with staged(target, image, overwrite=overwrite, is_spare_recording=is_spare) as draft:
        check_room(draft, trim.least_bytes)
        if image.metadata.get("pitch_on") == "specimen":
            warn(target, "a cine holds only the sensor's pitch, so the calibration is not saved")
        with draft.open("xb") as out:
            trim.write(out, progress)
    return target


def cine_refusal(image: Image) -> str | None:
    """Why `write_cine` would refuse this image, or None."""
    try:
        _trim_of(image)
    except ValueError as error:
        return str(error)
    return None


def _trim_of(image: Image) -> Trim:
    raw = image.dataset.images.get("raw") if image.dataset else None
    if raw is None or not isinstance(as_source(raw.data), CineFrames):
        raise ValueError(
            f"only frames read from a .cine can be saved as one; open that, {_INSTEAD}"
        )

    given, frames = as_source(image.data), stored_frames(image)
    source = given if isinstance(given, CineFrames) else next(iter(given.inputs), None)
    if isinstance(source, CineFrames):
        # The history says which frames these are, and only the data can prove it.
        if given == as_source(from_source(source)[frames.start : frames.stop : frames.step]):
            if len(frames) > 1 and frames.step > 1:
                raise ValueError(
                    "a cine numbers its frames one after another, so a stride would change their "
                    f"camera frame numbers; keep every frame, {_INSTEAD}"
                )
            return Trim(source, range(frames[0], frames[-1] + 1))
        if image.applied("crop") and image.name == raw.name:
            raise ValueError(
                "a cine's frames are copied whole and still packed, so they cannot be cropped; "
                f"leave out the crop, {_INSTEAD}"
            )
    raise ValueError(
        f"a cine holds only the camera's own values, and those of {image.name!r} have been "
        f"processed or rearranged; choose the image 'raw' and a range of its frames, {_INSTEAD}"
    )


def _is_clip_of(source: CineFrames, existing: Path) -> bool:
    try:
        clip = as_source(cine.read(existing).images["raw"].data)
        return isinstance(clip, CineFrames) and is_part_of(clip, source)
    except EXPLAINED_ERRORS:
        return False
