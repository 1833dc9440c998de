"""The frames of a beating movie that would be equally bright if the dye did not fade."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from napari_photosite.processing.fluorescence.beats.finding import Floats, is_regular
from napari_photosite.processing.fluorescence.beats.rhythm import Rhythm, Whole
from napari_photosite.processing.movies import ratio

_MOST_WINDOWS = 96
_LONGEST_WINDOW = 64
_FEW_BEATS, _PHASES = 5, 8
_AFTER_A_PAUSE = _PHASES


@dataclass(frozen=True, eq=False)
class Window:
    """Frames of the movie for each tile. But for the fading, those of one group are as bright."""

    starts: Whole
    stops: Whole
    group: int
    levels: Floats


def windows_of(rhythm: Rhythm, *, is_whole_movie: bool) -> list[Window]:
    survey, length = rhythm.survey, len(rhythm.survey.changes)
    if rhythm.has_rest:
        spans = [(*span, 0) for rest in _rests(rhythm) for span in _pieces(*rest, length)]
    else:
        is_short = is_whole_movie and len(rhythm.times) <= _FEW_BEATS
        spans = _all_phases(rhythm) if is_short else _lowest_phases(rhythm, is_whole_movie)
        spans += _pauses(rhythm) if is_whole_movie else []
    # A gap may hide an upstroke, and what follows it is then no rest.
    lasting = rhythm.recoveries - rhythm.feet
    spans = [span for span in spans if survey.is_unbroken(span[0] - lasting, span[1]).all()]
    # An odd stride takes as many even beats as odd ones.
    spans = spans[:: math.ceil(len(spans) / _MOST_WINDOWS) | 1]
    running = np.cumsum(np.pad(survey.changes, ((1, 0), (0, 0))), axis=0, dtype=np.float64)
    tiles, first = np.arange(running.shape[1]), survey.frames.start
    return [
        Window(
            first + starts,
            first + stops,
            group,
            survey.levels + ratio(running[stops, tiles] - running[starts, tiles], stops - starts),
        )
        for starts, stops, group in spans
    ]


def _rests(rhythm: Rhythm) -> list[tuple[Whole, Whole]]:
    """All the time in which each tile is at rest, pauses included."""
    beats, length = np.rint(rhythm.times).astype(np.intp), len(rhythm.survey.changes)
    # An unseen beat may have begun just before the movie, or be beginning as it ends.
    unseen = beats[0] - rhythm.cycle if is_regular(rhythm.times) else 0
    if unseen > 0.2 * rhythm.cycle:
        unseen = -length
    coming = length - int(np.median(rhythm.upstrokes - rhythm.feet))
    return [
        (last + rhythm.recoveries, following + rhythm.feet)
        for last, following in pairwise([unseen, *beats, coming])
    ]


def _pieces(starts: Whole, stops: Whole, length: int) -> list[tuple[Whole, Whole]]:
    """A rest in parts that are short enough to show the curve of the decay."""
    starts = np.clip(starts, 0, length)
    frames = np.clip(stops, starts, length) - starts
    count = math.ceil(frames.max() / min(max(length // 32, 4), _LONGEST_WINDOW))
    return list(pairwise(starts + frames * part // max(count, 1) for part in range(count + 1)))


def _lowest_phases(rhythm: Rhythm, is_whole_movie: bool) -> list[tuple[Whole, Whole, int]]:
    """The lowest part of each cycle, for tissue that never settles.

    It lies lower after a pause, and with alternans after every other beat, so each of those is
    compared with its own kind only.
    """
    length, cycle = len(rhythm.survey.changes), float(np.median(np.diff(rhythm.times)))
    moments = [*rhythm.times, rhythm.times[-1] + cycle]
    spans = []
    for number, (last, moment) in enumerate(pairwise([-math.inf, *moments])):
        starts, stops = rhythm.rest_before(moment)
        is_inside = (starts >= 0) & (stops <= length)
        if moment - last < 1.3 * rhythm.cycle and is_inside.any():
            group = number % 2 if is_whole_movie else 0
            spans.append((starts * is_inside, stops * is_inside, group))
    return spans


def _all_phases(rhythm: Rhythm) -> list[tuple[Whole, Whole, int]]:
    """Every part of each cycle but the upstroke, where too few rests could show a curve."""
    peaks, length = 2 * rhythm.upstrokes - rhythm.feet, len(rhythm.survey.changes)
    lasting = np.maximum(rhythm.feet + rhythm.cycle - peaks, 0)
    edges = [peaks + lasting * part // _PHASES for part in range(_PHASES + 1)]
    spans = []
    for beat in np.rint(rhythm.times).astype(np.intp).tolist():
        for phase, (starts, stops) in enumerate(pairwise(beat + edge for edge in edges)):
            if starts.min() >= 0 and stops.max() <= length:
                spans.append((starts, stops, phase))
    return spans


def _pauses(rhythm: Rhythm) -> list[tuple[Whole, Whole, int]]:
    """The time before pacing begins and after it ends."""
    length, cycle = len(rhythm.survey.changes), float(np.median(np.diff(rhythm.times)))
    lead_in, *_, lead_out = _rests(rhythm)
    pauses = [lead_in] if rhythm.times[0] > 1.2 * cycle else []
    if length > rhythm.times[-1] + 3 * cycle:
        pauses.append((lead_out[0] + rhythm.cycle, lead_out[1]))
    return [(*span, _AFTER_A_PAUSE) for pause in pauses for span in _pieces(*pause, length)]
