"""The measurement conditions, under names that end in their unit."""

import struct
from datetime import datetime, timedelta, timezone
from typing import Any, NamedTuple

LARGEST_CONDITIONS_BYTES = 2**16

_NAMED_BYTES = 304
_ND_FILTERS = struct.Struct("<608x4d")


class _Field(NamedTuple):
    """A 32-bit number whose value is `stored * times / per`."""

    offset: int
    name: str
    per: int = 1
    times: int = 1
    signed: bool = False


_CLOCK = ("year", "month", "day", "hour", "minute", "second")
_FIELDS = (
    *(_Field(4 + 4 * index, name) for index, name in enumerate(_CLOCK)),
    _Field(28, "utc_offset_min", signed=True),
    _Field(32, "image_attributes"),
    _Field(36, "user_interface_mode"),
    _Field(40, "color_composite_mode"),
    _Field(44, "image_layer_number"),
    _Field(48, "run_mode"),
    _Field(52, "peak_mode"),
    _Field(56, "sharpening_level"),
    _Field(60, "speed"),
    _Field(64, "z_scan_range_um", per=1000),
    _Field(68, "z_scan_pitch_um", per=1000),
    _Field(72, "optical_zoom", per=10),
    _Field(76, "line_count"),
    _Field(80, "first_line_position"),
    _Field(96, "magnification", per=10),
    _Field(100, "pmt_gain_mode"),
    _Field(104, "pmt_gain"),
    _Field(108, "pmt_offset"),
    _Field(112, "nd_filter"),
    _Field(120, "persist_count"),
    _Field(124, "shutter_speed_mode"),
    _Field(128, "shutter_speed"),
    _Field(132, "white_balance_mode"),
    _Field(136, "white_balance_red"),
    _Field(140, "white_balance_blue"),
    _Field(144, "camera_gain_db", times=6),
    _Field(148, "plane_compensation"),
    _Field(152, "xy_length_unit"),
    _Field(156, "z_length_unit"),
    _Field(160, "xy_decimal_places"),
    _Field(164, "z_decimal_places"),
    _Field(168, "x_pitch_um", per=10**6),
    _Field(172, "y_pitch_um", per=10**6),
    _Field(176, "z_step_um", per=10**6),
    _Field(200, "light_filter_type"),
    _Field(208, "gamma_reverse"),
    _Field(212, "gamma", per=100),
    _Field(216, "gamma_offset", per=65536, signed=True),
    _Field(220, "ccd_bw_offset", per=100, signed=True),
    _Field(224, "numerical_aperture", per=1000),
    _Field(228, "head_type"),
    _Field(232, "pmt_gain_2"),
    _Field(236, "omit_color_image"),
    _Field(240, "lens_id"),
    _Field(244, "light_lut_mode"),
    *(_Field(248 + 8 * point, f"light_lut_in_{point}") for point in range(5)),
    *(_Field(252 + 8 * point, f"light_lut_out_{point}") for point in range(5)),
    _Field(288, "upper_position_um", per=1000, signed=True),
    _Field(292, "lower_position_um", per=1000, signed=True),
    _Field(296, "intensity_effective_bits"),
    _Field(300, "height_effective_bits"),
)
_RESERVED = (84, 88, 92, 116, 180, 184, 188, 192, 196, 204)


def parse_conditions(block: bytes) -> dict[str, Any]:
    """The fields that the block is long enough for, and the bytes that have no known meaning."""
    conditions: dict[str, Any] = {}
    for offset, name, per, times, signed in _FIELDS:
        if offset + 4 <= len(block):
            stored = _word(block, offset, signed)
            conditions[name] = stored * times if per == 1 else stored / per
    if len(block) >= _ND_FILTERS.size:
        transmissions = _ND_FILTERS.unpack_from(block)
        if all(1e-6 < transmission <= 1 for transmission in transmissions):
            conditions["nd_filter_transmissions"] = list(transmissions)
    conditions["reserved"] = {str(at): _word(block, at) for at in _RESERVED if at + 4 <= len(block)}
    conditions["undocumented"] = block[_NAMED_BYTES:].hex()
    return conditions


def _word(block: bytes, offset: int, signed: bool = False) -> int:
    return int.from_bytes(block[offset : offset + 4], "little", signed=signed)


def time_of(conditions: dict[str, Any]) -> str | None:
    """The local time of the scan with its UTC offset, in ISO 8601; None if it is no date."""
    try:
        zone = timezone(timedelta(minutes=conditions["utc_offset_min"]))
        return datetime(*(conditions[name] for name in _CLOCK)).replace(tzinfo=zone).isoformat()
    except (KeyError, ValueError, OverflowError):
        return None
