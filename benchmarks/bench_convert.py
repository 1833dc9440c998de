"""`photosite convert`: peak memory as the recording grows tenfold, and speed beside a file copy.

It needs 11 GB of free disk. PHOTOSITE_BENCH_GB sets the size of the larger recording.
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from harness import row, verdict

from napari_photosite.samples.cine import write_cine

LARGE_GB = float(os.environ.get("PHOTOSITE_BENCH_GB", "5"))
HEIGHT, WIDTH = 800, 1280
OUTPUTS = {
    "OME-TIFF": ["out.ome.tif"],
    "OME-Zarr": ["out.ome.zarr"],
    "TIFF frames": ["frames", "--format", "tiff-frames"],
}

# Linux counts the parent's memory in a child's ru_maxrss, so there the peak comes from /proc.
_CONVERT = """
import sys
from napari_photosite.cli import main

assert main(["convert", "--quiet", *sys.argv[1:]]) == 0
if sys.platform == "linux":
    with open("/proc/self/status", encoding="utf-8") as status:
        print(1024 * next(int(line.split()[1]) for line in status if line.startswith("VmHWM")))
elif sys.platform == "win32":
    import psutil
    print(psutil.Process().memory_info().peak_wset)
else:
    import resource
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def build(path: Path, gigabytes: float) -> Path:
    """A 12-bit gradient with shot noise, which compresses about as a real recording does."""
    light = np.linspace(200, 3000, WIDTH) * np.linspace(0.5, 1, HEIGHT)[:, None]
    frames = np.random.default_rng(0).poisson(light, (4, HEIGHT, WIDTH)).astype(np.uint16)
    return write_cine(path, frames, frame_count=round(gigabytes * 1e9 / frames[0].nbytes))


def settle() -> None:
    """So that no entrant waits for the writes of the one before."""
    if hasattr(os, "sync"):
        os.sync()


def convert(source: Path, name: str, *options: str) -> tuple[float, int]:
    """The seconds that the whole command takes, start-up included, and its peak bytes."""
    output = source.with_name(name)
    settle()
    start = time.perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", _CONVERT, source, output, *options]))
    seconds = time.perf_counter() - start
    if output.is_dir():
        shutil.rmtree(output)
    else:
        output.unlink()
    return seconds, peak


def copy(source: Path, output: Path) -> float:
    settle()
    start = time.perf_counter()
    shutil.copyfile(source, output)
    seconds = time.perf_counter() - start
    output.unlink()
    return seconds


def main(folder: Path) -> None:
    source = build(folder / "shot.cine", LARGE_GB / 10)
    convert(source, "warm-up.ome.tif")  # whatever is compiled once is not counted
    small = {name: convert(source, *output)[1] for name, output in OUTPUTS.items()}

    source = build(source, LARGE_GB)
    megabytes = source.stat().st_size / 1e6
    copied = copy(source, folder / "copy.cine")
    for name, output in OUTPUTS.items():
        seconds, peak = convert(source, *output)
        growth = peak / small[name]
        row(
            f"peak memory, {LARGE_GB:g} GB cine to {name}",
            f"{peak / 1e6:.0f} MB",
            f"{LARGE_GB / 10:g} GB cine {small[name] / 1e6:.0f} MB",
            growth,
            verdict("within 20%", abs(growth - 1) <= 0.2),
        )
        row(
            f"throughput, {LARGE_GB:g} GB cine to {name}",
            f"{megabytes / seconds:.0f} MB/s",
            f"file copy {megabytes / copied:.0f} MB/s",
            copied / seconds,
        )
