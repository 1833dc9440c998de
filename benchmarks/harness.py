"""Timing and reporting shared by the benchmarks."""

import math
import time
import tracemalloc
from collections.abc import Callable, Mapping


def race(
    entrants: Mapping[str, Callable[[], object]], *, rounds: int = 15, calls: int = 1
) -> dict[str, float]:
    """Seconds per call for each entrant: its best round, after one warm-up call.

    Rounds are interleaved, so that a busy moment on the machine slows every entrant alike.
    """
    for run in entrants.values():
        run()
    best = dict.fromkeys(entrants, math.inf)
    for _ in range(rounds):
        for name, run in entrants.items():
            start = time.perf_counter()
            for _ in range(calls):
                run()
            best[name] = min(best[name], (time.perf_counter() - start) / calls)
    return best


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that Python and numpy held for the work at one time."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def row(case: str, ours: str, against: str, ratio: float, goal: str = "") -> None:
    """Print one line of the results table."""
    print(f"| {case} | {ours} | {against} | {ratio:.2f} | {goal} |", flush=True)


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def speedup(
    case: str, ours: float, peer_name: str, peer: float, *, at_least: float | None = None
) -> None:
    """Report how many times as fast as a peer we are."""
    goal = "" if at_least is None else verdict(f"≥ {at_least:.3g}", peer / ours >= at_least)
    row(case, milliseconds(ours), f"{peer_name} {milliseconds(peer)}", peer / ours, goal)


def verdict(goal: str, met: bool) -> str:
    return f"{goal}, {'met' if met else 'MISSED'}"
