"""From a cine's records to a Dataset."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_photosite import lazy
from napari_photosite.errors import warn
from napari_photosite.files import SourceFile
from napari_photosite.formats.cine.color import describe_sensor
from napari_photosite.formats.cine.first_limits import first_limits
from napari_photosite.formats.cine.header import Header, read_header
from napari_photosite.formats.cine.levels import Levels, read_levels
from napari_photosite.formats.cine.look import saved_look
from napari_photosite.formats.cine.orientation import Orientation
from napari_photosite.formats.cine.signals import frame_signals, raw_signals, read_frame_facts
from napari_photosite.formats.cine.source import MARK, CineFrames
from napari_photosite.formats.cine.summary import pitch_um, summarize
from napari_photosite.formats.cine.table import MAX_FRAMES, find_frames
from napari_photosite.formats.cine.timing import Clock, make_clock, trigger_frame
from napari_photosite.model import Dataset, Display, Image, plain

_USUAL_PITCH_UM = (0.1, 200)


def read(
    path: Path, *, orient: bool = True, linearize: bool = True, pattern: str | None = None
) -> Dataset:
    """Read the headers of a cine. A .chd gives metadata and signals, and no image.

    Args:
        path: The file.
        orient: Apply the flips and rotation saved in the file.
        linearize: Turn the 10-bit codes of a P10 file into linear 12-bit values.
        pattern: The Bayer pattern of the image as delivered, in place of the file's.
    """
    file = SourceFile.at(path)
    if file.path.suffix.lower() == ".chd":
        return _read_header_file(file)
    with file.open() as reader:
        header = read_header(reader, has_frames=True)
        layout, index = find_frames(reader, header)
        facts = read_frame_facts(reader, header, index.count, index.listed)

    clock = make_clock(header, facts.stamps, index.count)
    levels = read_levels(header, layout, linearize=linearize)
    orientation = Orientation.saved_in(header) if orient else Orientation()
    source = CineFrames(file, layout, index, orientation, bool(linearize))
    raw = _raw_image(header, source, clock, levels, pattern)
    delivered_pattern = raw.sensor.pattern if raw.sensor else None
    summary = summarize(header, index.count, clock, levels, delivered_pattern)
    signals = frame_signals(header, facts, index.count, clock) | raw_signals(file, header)
    extras = {}
    if raw.metadata["companded"]:  # colour can only be developed from values linear in light
        levels = read_levels(header, layout, linearize=True)
        source = replace(source, linearize=True)
        extras["linear"] = replace(
            _raw_image(header, source, clock, levels, pattern), name="linear"
        )
    if levels.hidden_marks_from is not None:
        linear = extras.get("linear", raw)
        extras["marked"] = replace(
            linear,
            name="marked",
            data=lazy.from_source(replace(source, marks_from=levels.hidden_marks_from)),
            sensor=linear.sensor and replace(linear.sensor, bad_from=MARK),
        )
    return Dataset("cine", file.path, _metadata(header, summary), {"raw": raw}, signals, extras)


def _read_header_file(file: SourceFile) -> Dataset:
    clock, signals = None, {}
    with file.open() as reader:
        header = read_header(reader, has_frames=False)
        count = header.file["ImageCount"]
        # No table bounds the count here. Blocks that describe every frame take 4 bytes for each.
        if 0 < count <= min(file.size // 4, MAX_FRAMES):
            facts = read_frame_facts(reader, header, count, count)
            clock = make_clock(header, facts.stamps, count)
            signals = frame_signals(header, facts, count, clock)
    metadata = _metadata(header, summarize(header, count, clock, None, None))
    return Dataset("cine", file.path, metadata, {}, signals | raw_signals(file, header))


def _raw_image(
    header: Header, source: CineFrames, clock: Clock | None, levels: Levels, pattern: str | None
) -> Image:
    layout, orientation = source.layout, source.orientation
    sensor, applied = describe_sensor(header, layout, levels, orientation, pattern)
    data, pitch = lazy.from_source(source), pitch_um(header)
    if pitch and not all(_USUAL_PITCH_UM[0] <= side <= _USUAL_PITCH_UM[1] for side in pitch):
        warn(
            header.path, f"its pixel size, {pitch[1]:.3g} × {pitch[0]:.3g} µm, is odd for a sensor"
        )
    trigger = trigger_frame(header, clock, source.index.count)
    space_unit = "um" if pitch else "pixel"
    return Image(
        name="raw",
        data=data,
        axes=("t", "y", "x", "c")[: data.ndim],
        scale=(clock.step if clock else 1.0, *orientation.swapped(*pitch or (1.0, 1.0))),
        translate=(clock.start if clock else float(header.file["FirstImageNo"]), 0.0, 0.0),
        units=("ms" if clock else "pixel", space_unit, space_unit),
        times=clock.times if clock else None,
        metadata={
            "pitch_on": "sensor" if pitch else None,
            "bit_depth": levels.bits,
            "companded": layout.packing == "p10" and not source.linearize,
            "time_from": "trigger" if clock else None,
            "times_from": clock and ("stamps" if clock.is_stamped else "frame_rate"),
            "evenly_spaced": clock and clock.is_even,
            "look": saved_look(header, layout, orientation),
        },
        sensor=sensor,
        processing=applied,
        display=Display(
            limits=partial(first_limits, source, levels, trigger),
            limits_range=(0, 2**levels.bits - 1),
            start_frame=trigger,
        ),
    )


def _metadata(header: Header, summary: dict[str, Any]) -> dict[str, Any]:
    metadata: dict[str, Any] = plain(
        {
            "summary": summary,
            "file_header": header.file,
            "bitmap_header": header.bitmap,
            "setup": header.setup,
            "setup_stand_ins": header.stand_ins,
            "blocks": [block._asdict() for block in header.blocks],
        }
    )
    return metadata
