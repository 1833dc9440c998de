"""An even time axis from time stamps that may be rounded, uneven, junk or missing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import warn
from napari_photosite.formats.cine import records
from napari_photosite.formats.cine.header import Header
from napari_photosite.timing import FURTHEST_DRIFT_MS

Times = NDArray[np.float64]
Mask = NDArray[np.bool_]

_YEAR_TICKS = 365 * 86_400 * records.TICKS_PER_SECOND
_OLD_STAMP_ROUNDING_MS = 1e-3
_STAMP_RESOLUTION_MS = 4e3 / records.TICKS_PER_SECOND
_LONGEST_REAL_END_GAP = 10  # in steps


@dataclass(frozen=True)
class Clock:
    """Frame i lies at `start + i * step` on the axis, and was taken at `times[i]`. All in ms."""

    start: float
    step: float
    times: Times
    is_stamped: bool
    is_even: bool = True


def decimation(header: Header) -> float:
    """The frames recorded for each frame saved."""
    factor: float = header.setup.get("fDecimation", 1.0)
    return factor if 1 <= factor <= 1e9 else 1.0


def nominal_rate(header: Header) -> float | None:
    """The frames per second of this file, going by what was asked of the camera."""
    rates = (header.setup.get(name, 0) for name in ("dFrameRate", "FrameRateInt", "FrameRate16"))
    return next((rate / decimation(header) for rate in rates if 1e-6 <= rate <= 1e9), None)


def make_clock(header: Header, stamps: NDArray[np.uint64] | None, count: int) -> Clock | None:
    """None if the file gives neither a frame rate nor stamps to measure one by."""
    rate = nominal_rate(header)
    nominal = None if rate is None else 1000 / rate
    if stamps is not None:
        if clock := _stamped_clock(header, _since_trigger(stamps, header.trigger), nominal):
            return clock
        if nominal is not None:
            warn(header.path, "its time stamps are unusable; times are frame number / frame rate")
    if nominal is None:
        warn(header.path, "it has no frame rate and no usable time stamps; the axis counts frames")
        return None
    first = header.file["FirstImageNo"]
    times = np.arange(first, first + count, dtype=np.float64) * nominal
    return Clock(first * nominal, nominal, times, is_stamped=False)


def trigger_frame(header: Header, clock: Clock | None, count: int) -> int | None:
    """The index of the frame at the trigger, or None if the recording does not include it."""
    numbered = -header.file["FirstImageNo"]
    by_number: int | None = numbered if 0 <= numbered < count else None
    if clock is None:
        return by_number
    # The camera's frame 0 is the first after the trigger, but some cameras count otherwise.
    if by_number is not None and abs(clock.times[by_number]) <= 1.5 * clock.step:
        return by_number
    if clock.is_even:
        nearest = round(-clock.start / clock.step)
        return max(nearest, 0) if -1 <= nearest < count else None
    crossings = np.flatnonzero((clock.times[:-1] < 0) & (clock.times[1:] >= 0))
    return int(crossings[0]) + 1 if len(crossings) else None


def _since_trigger(stamps: NDArray[np.uint64], trigger: int) -> Times:
    # Subtracted as integers: a float holds the seconds since 1970 only to a quarter of a µs.
    flags = np.uint64(records.NOT_IRIG_LOCKED | records.EVENT)
    ticks = ((stamps & ~flags) - np.uint64(trigger)).view(np.int64)
    # A camera whose clock was never set gives its stamps the top bit, and its trigger none.
    without_top_bit = ticks << 1 >> 1
    ticks = np.where(np.abs(without_top_bit) < _YEAR_TICKS, without_top_bit, ticks)
    return np.multiply(ticks, 1000 / records.TICKS_PER_SECOND, dtype=np.float64)


def _stamped_clock(header: Header, times: Times, nominal: float | None) -> Clock | None:
    first = header.file["FirstImageNo"]
    reach = FURTHEST_DRIFT_MS + 2 * (abs(first) + len(times)) * (nominal or 0)
    plausible = np.abs(times) <= reach
    trigger_agrees = plausible.any()
    if not trigger_agrees:
        plausible = np.abs(times - _lower_median(times)) <= reach

    if np.count_nonzero(plausible) == 1 and (np.diff(times) > 0).all():
        plausible[:] = True  # odd, but nothing proves them wrong

    frames = np.flatnonzero(plausible)
    fit = _fit_line(frames, times[frames], nominal)
    if fit is None or (len(frames) == 1 < len(times) and not trigger_agrees):
        return None
    start, step, on_line = fit
    strays = ~plausible
    strays[frames[~on_line]] = True
    gaps = np.diff(times)
    rising = (gaps > 0) & plausible[1:] & plausible[:-1]
    is_even = _are_junk(strays, rising, gaps / step) and _are_alike(
        gaps[~strays[1:] & ~strays[:-1]]
    )

    is_even |= not rising.any()

    if not is_even:
        steps, anchor = gaps[rising], int(rising.argmax())
        step = _typical(steps)
        start = float(times[anchor]) - anchor * step
        warn(
            header.path,
            f"its frames are unevenly spaced, {steps.min():.6g} to {steps.max():.6g} ms apart; "
            f"the time axis uses {step:.6g} ms, so take each frame's own time from `times`",
        )
    elif strays.any():
        warn(
            header.path,
            f"{np.count_nonzero(strays):,} of its {len(times):,} time stamps are out of line, the "
            f"first at index {strays.argmax():,}; the time axis ignores them, `times` keeps them",
        )
    if not trigger_agrees:
        warn(
            header.path,
            f"its time stamps are {abs(start) / 86_400_000:,.0f} days from its trigger; the time "
            "axis starts at frame number / frame rate instead, and `times` keeps the stamps",
        )
        start = first * step
    return Clock(start, step, times, is_stamped=True, is_even=is_even)


def _are_junk(strays: Mask, rising: Mask, gaps_in_steps: Times) -> bool:
    """Stamps off the line are real where they run forwards, unless one end makes a long leap."""
    if not strays.any():
        return True
    side_by_side = rising & strays[1:] & strays[:-1]
    in_order = strays[1:-1] & rising[1:] & rising[:-1]
    ends = [0, -1]
    near_end = strays[ends] & rising[ends] & (gaps_in_steps[ends] < _LONGEST_REAL_END_GAP)
    return not (side_by_side.any() or in_order.any() or near_end.any())


def _are_alike(steps: Times) -> bool:
    """Frames in pairs stay near an even line, but their steps differ by more than rounding."""
    return len(steps) < 2 or bool(np.ptp(steps) <= _step_tolerance(steps))


def _step_tolerance(steps: Times) -> float:
    step, rounding = abs(float(steps.mean())), _OLD_STAMP_ROUNDING_MS
    fractions = steps - rounding * np.rint(steps / rounding)
    if np.abs(fractions).max() > 4 * _STAMP_RESOLUTION_MS:  # finer stamps than the old cameras'
        rounding = min(rounding, 0.1 * step)
    return rounding + 8 * _STAMP_RESOLUTION_MS + 0.001 * step


def _typical(steps: Times) -> float:
    """The step that most frames keep or, failing that, the one that keeps the duration."""
    median = _lower_median(steps)
    near = steps[np.abs(steps - median) <= _tolerance(median)]
    common = near[np.abs(near - median) <= _step_tolerance(near)]
    return float((common if len(common) > 0.7 * len(steps) else steps).mean())


def _fit_line(
    frames: NDArray[np.intp], times: Times, nominal: float | None
) -> tuple[float, float, Mask] | None:
    """The start and step that most stamps agree on, and which stamps those are."""
    if len(frames) == 1:
        start = float(times[0] - frames[0] * (nominal or 0))
        return None if nominal is None else (start, nominal, np.ones(1, bool))

    start, step = _line_through_ends(frames, times, nominal)
    on_line = np.abs(times - (start + step * frames)) <= _tolerance(step)
    if step > 0 and on_line.all():
        return start, step, on_line

    slopes = np.diff(times) / np.diff(frames)
    if not (slopes > 0).any():
        return None
    # Distant pairs average out the rounding of the stamps; neighbours survive more junk.
    lag = max(len(frames) // 4, 1)
    distant = (times[lag:] - times[:-lag]) / (frames[lag:] - frames[:-lag])
    candidates = (nominal or 0, _lower_median(distant), _lower_median(slopes[slopes > 0]))
    step, on_line = max(
        ((step, _on_line(frames, times, step)) for step in candidates if step > 0),
        key=lambda candidate: np.count_nonzero(candidate[1]),
    )
    if np.count_nonzero(on_line) == 1:
        return float((times - step * frames)[on_line][0]), step, on_line
    start, step = _line_through_ends(frames[on_line], times[on_line], nominal)
    return (start, step, on_line) if step > 0 else None


def _line_through_ends(
    frames: NDArray[np.intp], times: Times, nominal: float | None
) -> tuple[float, float]:
    steps, span = int(frames[-1] - frames[0]), float(times[-1] - times[0])
    is_nominal = nominal is not None and abs(span - steps * nominal) <= 2 * _STAMP_RESOLUTION_MS
    step = nominal if nominal and is_nominal else span / steps
    return float(times[0] - frames[0] * step), step


def _on_line(frames: NDArray[np.intp], times: Times, step: float) -> Mask:
    starts = times - step * frames
    on_line: Mask = np.abs(starts - _lower_median(starts)) <= _tolerance(step)
    return on_line


def _tolerance(step: float) -> float:
    return 0.1 * step + min(_OLD_STAMP_ROUNDING_MS, 0.35 * step)


def _lower_median(values: Times) -> float:
    """Always one of the values, so junk is never averaged in."""
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])
