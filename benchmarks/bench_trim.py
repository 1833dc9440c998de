"""A trimmed cine against a copy of the file, and its peak memory at two sizes."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from harness import race, row, speedup, verdict

import napari_photosite as ps
from napari_photosite.export import select_frames
from napari_photosite.export.cine import write_cine
from napari_photosite.samples.cine import write_cine as build_cine

# The peak of the new program alone: the usual ru_maxrss starts from that of its parent.
TRIM = """
import re, sys
import napari_photosite as ps
from napari_photosite.export import select_frames
from napari_photosite.export.cine import write_cine

write_cine(select_frames(ps.open(sys.argv[1]).images["raw"], slice(1, None)), sys.argv[2])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def main(folder: Path) -> None:
    source, clip = folder / "shot.cine", folder / "clip.cine"
    large = np.random.default_rng(0).integers(0, 1024, (3, 800, 1280), np.uint16)
    build_cine(source, large[:, :32, :128], frame_count=60_000)
    speed("Trim 60,000 16-bit frames of 128 × 32", source, clip)
    build_cine(source, large, packing="p10", frame_count=400)
    speed("Trim 400 P10 frames of 1280 × 800", source, clip)

    if sys.platform == "linux":
        short = peak_memory(source, clip)
        build_cine(source, large, packing="p10", frame_count=4000)
        long = peak_memory(source, clip)
        goal = verdict("≤ 1.2", long <= 1.2 * short)
        row("Peak memory, 5 GB", f"{long:.0f} MB", f"0.5 GB: {short:.0f} MB", long / short, goal)


def speed(case: str, source: Path, clip: Path) -> None:
    """All but the first frame, opening included. Both write into the page cache."""

    def trim() -> None:
        write_cine(select_frames(ps.open(source).images["raw"], slice(1, None)), clip).unlink()

    best = race({"ours": trim, "copy": lambda: shutil.copyfile(source, clip).unlink()}, rounds=5)
    speedup(case, best["ours"], "file copy", best["copy"], at_least=0.8)


def peak_memory(source: Path, clip: Path) -> float:
    kilobytes = int(subprocess.check_output([sys.executable, "-c", TRIM, source, clip]))
    clip.unlink()
    return kilobytes / 1000
