"""The main facts of a recording, under plain names."""

from datetime import UTC, datetime, timedelta
from typing import Any

from napari_photosite.formats.cine import records
from napari_photosite.formats.cine.header import Header
from napari_photosite.formats.cine.levels import Levels
from napari_photosite.formats.cine.timing import Clock, decimation, nominal_rate

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# 72 and 96 dots an inch, which bitmap writers store when they know no pitch.
_SCREEN_DENSITIES = (2834, 2835, 3779, 3780)


def pitch_um(header: Header) -> tuple[float, float] | None:
    """The height and width of a pixel on the upright sensor."""
    per_metre = header.bitmap["biYPelsPerMeter"], header.bitmap["biXPelsPerMeter"]
    if not all(density > 0 and density not in _SCREEN_DENSITIES for density in per_metre):
        return None
    return _pitch(per_metre[0]), _pitch(per_metre[1])


def _pitch(per_metre: int) -> float:
    """The file cuts the density to a whole number: 35714 stands for 28 µm, not 28.0002."""
    short = round(1e6 / per_metre, 2)
    return short if short and abs(1e6 / short - per_metre) < 1 else 1e6 / per_metre


def summarize(
    header: Header, count: int, clock: Clock | None, levels: Levels | None, pattern: str | None
) -> dict[str, Any]:
    """A fact that the file does not give is None."""
    setup, pitch = header.setup, pitch_um(header)
    trigger = _EPOCH + timedelta(microseconds=_rounded_microseconds(header.trigger))
    return {
        "camera": setup.get("CameraModel", "").strip() or None,
        "serial": setup.get("Serial") or None,
        "frames": count,
        "first_frame": header.file["FirstImageNo"],
        "frame_rate_hz": 1000 / clock.step if clock else nominal_rate(header),
        "nominal_frame_rate_hz": nominal_rate(header),
        "decimation": decimation(header),
        "exposure_us": setup["ShutterNs"] / 1000 or None,
        "trigger_time_utc": trigger.isoformat(timespec="microseconds") if header.trigger else None,
        "packing": records.PACKINGS.get(header.bitmap["biCompression"]),
        "bit_depth": levels.bits if levels else setup.get("RealBPP"),
        "black_level": levels.black if levels else setup.get("BlackLevel"),
        "white_level": levels.white if levels else setup.get("WhiteLevel"),
        "bayer_pattern": pattern,
        "sensor_pitch_um": pitch[1] if pitch else None,
        "lens": setup.get("LensDescription", "").strip() or None,
        "f_number": _positive(setup.get("LensAperture", 0)),
        "focal_length_mm": _positive(setup.get("LensFocalLength", 0)),
        "description": setup["Description"].strip() or None,
    }


def _rounded_microseconds(ticks: int) -> int:
    return (ticks * 10**6 + records.TICKS_PER_SECOND // 2) // records.TICKS_PER_SECOND


def _positive(value: float) -> float | None:
    return value if value > 0 else None
