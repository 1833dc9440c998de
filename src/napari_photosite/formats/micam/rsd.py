""".rsh, .rsm and .rsd: a text header, a monitor frame, and the movie in blocks."""

from pathlib import Path

import numpy as np

from napari_photosite.errors import FormatError, warn
from napari_photosite.files import SourceFile
from napari_photosite.formats.micam import evidence
from napari_photosite.formats.micam.blocks import Layout, layout_of, stored_frames
from napari_photosite.formats.micam.folder import Folder
from napari_photosite.formats.micam.recording import (
    SIGN_ASSUMED,
    Camera,
    Recording,
    is_interval,
    is_trial_count,
)
from napari_photosite.formats.micam.rsh import Header, find_files, header_of
from napari_photosite.formats.micam.side_channels import add_signals
from napari_photosite.formats.micam.signedness import with_true_sign
from napari_photosite.formats.micam.sources import Frames, Still, frames_in
from napari_photosite.formats.micam.text import folded
from napari_photosite.model import Limits

# Whether each sample_mode stores whole images, going by other readers: the vendor does not say.
_WHOLE_IMAGES = {"dif": False, "sdif": False, "def": False, "cds": True, "fpn": True}
# How much brighter or dimmer than the monitor frame a background can plausibly be.
_PLAUSIBLE_RATIO: Limits = (2 / 3, 1.5)
_FAR_BELOW_ZERO = -4096


def read(path: Path, dark_level: float | None) -> Recording:
    folder = Folder(path)
    header = header_of(path, folder)
    if header is None:
        return _without_header(path, dark_level)
    recording = _describe(header, dark_level)
    monitor_path, blocks = find_files(header, folder)
    monitor_file = SourceFile.at(monitor_path) if monitor_path else None
    layout = layout_of(header, monitor_file, [block.file for block in blocks if block.file])
    monitor = _monitor(recording, monitor_file, layout) if monitor_file else None

    announced = header.fields.count("page_frames", "frame_number")
    stored = stored_frames(header.path, layout, blocks, announced)
    area = layout.image_area(stored)
    whole_images = _WHOLE_IMAGES.get(folded(header.fields.text("sample_mode") or ""))
    cameras = _camera_count(recording, header, area)
    recording.facts.update(
        width=area.shape[2],
        height=area.shape[1],
        frames=announced and announced // cameras,
        cameras=cameras,
    )
    if stored.shape[0] < cameras:
        recording.cameras += [with_true_sign(recording, Camera(monitor))] if monitor else []
        return recording

    recording.corner = (0, layout.left_skip)
    recording.assumptions += [
        SIGN_ASSUMED,
        "Differences are summed over `average` trials; the background is not.",
    ]
    # A frame whose partner from the other camera was cut off is left out.
    end = stored.shape[0] // cameras * cameras
    own_frames = [stored.part(slice(number, end, cameras)) for number in range(cameras)]
    recording.extras.update(zip(("stored", "stored_2"), own_frames, strict=False))
    areas = [layout.image_area(frames) for frames in own_frames]
    for camera in _cameras(recording, areas, monitor, whole_images):
        camera = with_true_sign(recording, camera)
        camera = evidence.checked(recording, camera, documented=False, whole_images=whole_images)
        recording.cameras.append(camera)
    add_signals(recording, own_frames[0], layout, is_micam05=header.is_micam05)
    return recording


def _without_header(path: Path, dark_level: float | None) -> Recording:
    file, layout = SourceFile.at(path), Layout()
    if path.suffix.lower() != ".rsm" or file.size != layout.frame_bytes:
        raise FormatError(
            path,
            "no .rsh header beside this file lists it, and only the header gives its frame size, "
            "interval and trial count",
        )
    warn(path, f"{path.stem}.rsh is not beside this monitor frame, so there is no movie")
    recording = Recording(path, None, {}, dark_level=dark_level or 0.0)
    recording.assumptions.append("The frame is 128 × 100, with the image in columns 20 to 119.")
    recording.cameras.append(with_true_sign(recording, Camera(_monitor(recording, file, layout))))
    return recording


def _describe(header: Header, dark_level: float | None) -> Recording:
    fields = header.fields
    interval, trials = fields.milliseconds("sample_time"), fields.count("average")
    if interval is None or not is_interval(interval):
        raise FormatError(header.path, "the header needs one sample_time, such as 2.0msec")
    if trials is None or not is_trial_count(trials):
        warn(header.path, "the header's `average` is no trial count, so ΔF/F assumes one trial")
        trials = 1
    if fields.count("sft"):
        warn(header.path, "the header's `sft` is not 0; it is undocumented and is not applied")
    return Recording(
        header.path,
        "MiCAM05" if header.is_micam05 else "MiCAM ULTIMA",
        {
            "title": header.title,
            "header": fields.as_written,
            "monitor_file": header.monitor,
            "block_files": header.blocks,
        },
        interval,
        trials,
        dark_level or 0.0,
        facts={
            "recorded": fields.date("acquisition_date"),
            "sample_mode": fields.text("sample_mode"),
            "comment": fields.text("cmnt", "comment"),
        },
    )


def _monitor(recording: Recording, file: SourceFile, layout: Layout) -> Still | None:
    if file.size != layout.frame_bytes:
        warn(
            recording.path,
            f"{file.path.name} is left out: it has {file.size:,} bytes, and a frame has "
            f"{layout.frame_bytes:,}",
        )
        return None
    stored = frames_in(file, 0, 1, layout.height, layout.width)
    recording.extras["monitor"] = Still(stored)
    recording.corner = (0, layout.left_skip)
    return Still(layout.image_area(stored))


def _is_whole_image(frames: Frames, index: int) -> bool:
    """Light is positive all over, whereas noise takes half of a difference below zero."""
    if not frames.holds(index):
        return False
    values = evidence.sample(Still(frames, index))
    # Light above 32,767 reads as far below zero, where no first difference goes.
    is_light = (values >= 0) | (values < _FAR_BELOW_ZERO)
    return bool(np.abs(values).mean() > evidence.NOISE_CEILING and np.mean(is_light) > 0.9)


def _level(still: Still) -> float:
    return float(np.abs(evidence.sample(still)).mean())


def _camera_count(recording: Recording, header: Header, area: Frames) -> int:
    code = header.fields.count("dual_cam")
    if code is None and header.fields.has("dual_cam"):
        raise FormatError(header.path, "the header is damaged: dual_cam is not one whole number")
    if code and code > 1 and not header.is_micam05:
        recording.assumptions.append("Two cameras take turns in the blocks, on one clock.")
        return 2
    starts_with_two_images = (
        area.holds(2)
        and all(_is_whole_image(area, index) for index in (0, 1))
        and _level(Still(area, 1)) > 8 * _level(Still(area, 2))
    )
    if starts_with_two_images and code == 0:
        warn(
            header.path,
            "the blocks start with two backgrounds, but dual_cam=0 means one camera, and they are "
            "read as one; if there were two, set dual_cam=4 in a copy of the .rsh",
        )
    elif starts_with_two_images:
        warn(
            header.path,
            f"dual_cam={code or 0} should mean one camera, but the blocks start with two "
            "backgrounds, and are read as two cameras",
        )
        return 2
    if code:
        recording.assumptions.append(f"With dual_cam={code} the blocks hold one camera's frames.")
    return 1


def _cameras(
    recording: Recording, areas: list[Frames], monitor: Still | None, whole_images: bool | None
) -> list[Camera]:
    factor = 1 / (recording.trials or 1)
    if not _starts_with_background(areas[0], monitor, whole_images):
        recording.assumptions.append("The background is the monitor frame, taken before the run.")
        if monitor and not areas[0].holds(0):
            warn(
                recording.path,
                "the first stored frame is lost, so the monitor frame serves as the background; "
                "if the light was changed before the run, ΔF/F is off by that factor",
            )
        backgrounds = [monitor, None]
        first = 0
    else:
        recording.assumptions.append(
            "The first stored frame is the background, so the movie starts one interval later."
        )
        backgrounds = [Still(area) if _is_whole_image(area, 0) else None for area in areas]
        first = 1
        if monitor:
            _compare_with_monitor(recording, Still(areas[0]), monitor)

    cameras = []
    for number, (area, background) in enumerate(zip(areas, backgrounds, strict=False), 1):
        if background is None:
            warn(recording.path, f"camera {number} has no background, so it gets no ΔF/F")
        movie = area.part(slice(first, None)) if area.shape[0] > first else None
        cameras.append(Camera(background, movie, factor, first))
    return cameras


def _starts_with_background(area: Frames, monitor: Still | None, whole_images: bool | None) -> bool:
    if not _is_whole_image(area, 0):
        return False
    if whole_images or monitor is None or not area.holds(1):
        return True
    # Bleaching makes an early difference positive too, but it stays far below any image.
    level = _level(Still(area))
    return level > _level(monitor) / 4 or level > 8 * _level(Still(area, 1))


def _compare_with_monitor(recording: Recording, background: Still, monitor: Still) -> None:
    ratio = _level(background) / max(_level(monitor), 1)
    if not _PLAUSIBLE_RATIO[0] < ratio < _PLAUSIBLE_RATIO[1]:
        warn(
            recording.path,
            f"the background is {ratio:.2g} times as bright as the monitor frame; unless the light "
            "was changed before the run, ΔF/F is off by that factor",
        )
