"""`activity` and `kymograph` against a bare read of the same file, in the page cache."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from harness import milliseconds, peak_bytes, race, row, verdict

import napari_photosite as ps
from napari_photosite.processing import activity, kymograph
from napari_photosite.samples.cine import write_cine

LINE_FRAMES = 300_000


def main(folder: Path) -> None:
    for height, width, count, dtype in [
        (800, 1280, 250, np.uint16),
        (800, 1280, 500, np.uint8),
        (128, 128, 16_000, np.uint16),
    ]:
        path = noise_cine(folder, height, width, count, dtype)
        case = f"{count:,} frames of {width} × {height}, {8 * dtype().itemsize}-bit"
        data = ps.open(path).images["raw"].data
        against_a_read(f"`activity`, {case}", path, lambda data=data: activity(data), 3)
        path.unlink()

    path = noise_cine(folder, 32, 128, LINE_FRAMES, np.uint16)
    data, case = ps.open(path).images["raw"].data, f"{LINE_FRAMES:,} frames of 128 × 32"
    against_a_read(f"`activity`, {case}", path, lambda: activity(data), 3)
    line = kymograph(data, [(16, 0), (16, 127)])
    np.testing.assert_array_equal(line[-5:], data[-5:, 16])
    against_a_read(f"`kymograph` of one row, {case}", path, lambda: np.asarray(line), 2)

    short, long = (peak_bytes(lambda n=n: activity(data[:n])) for n in (30_000, LINE_FRAMES))
    memory = f"{long / 1e6:.0f} MB", f"a tenth of the frames {short / 1e6:.0f} MB"
    row(f"Memory of `activity`, {case}", *memory, long / short)


def noise_cine(folder: Path, height: int, width: int, count: int, dtype: type) -> Path:
    frames = np.random.default_rng(0).integers(0, 256, (7, height, width), dtype)
    return write_cine(folder / "noise.cine", frames, frame_count=count)


def against_a_read(case: str, path: Path, work: Callable[[], object], at_most: float) -> None:
    """The ratio is our time over that of reading the file's bytes into one small buffer."""
    buffer = bytearray(2**20)

    def bare_read() -> None:
        with path.open("rb", buffering=0) as file:
            while file.readinto(buffer):
                pass

    best = race({"ours": work, "read": bare_read}, rounds=3)
    ratio, against = best["ours"] / best["read"], f"a bare read {milliseconds(best['read'])}"
    row(case, milliseconds(best["ours"]), against, ratio, verdict(f"≤ {at_most}", ratio <= at_most))
