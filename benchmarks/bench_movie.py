"""An MP4 of a P10 cine against the ffmpeg command, and its peak memory at two sizes."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
from bench_convert import HEIGHT, LARGE_GB, WIDTH, convert
from harness import race, row, speedup, verdict

import napari_photosite as ps
from napari_photosite.export import Shown, write_movie
from napari_photosite.export.rendering.h264 import COLOR_OPTIONS, ENCODER_OPTIONS
from napari_photosite.samples.cine import p10_codes, write_cine

FRAMES = 150


def scene(count: int) -> np.ndarray:
    """A dark disc that crosses a lit field, with the noise of a fast sensor."""
    y, x = np.ogrid[:HEIGHT, :WIDTH]
    light = np.linspace(600, 3000, WIDTH) * np.linspace(0.5, 1, HEIGHT)[:, None]
    discs = (np.hypot(y - 400, x - 200 - 30 * n) < 90 for n in range(count))
    noise = np.random.default_rng(0)
    return np.array([p10_codes(noise.poisson(light * (1 - 0.8 * disc) * 4) / 4) for disc in discs])


def speed(source: Path, output: Path) -> None:
    """ffmpeg shows the P10 codes as they are. Our gamma gives its encoder a like picture."""
    settings = {**ENCODER_OPTIONS, **COLOR_OPTIONS}
    command = [
        "ffmpeg",
        "-nostdin",
        "-v",
        "error",
        "-y",
        "-r",
        "30",
        "-i",
        source,
        "-c:v",
        "libx264",
    ]
    command += [word for name, value in settings.items() for word in (f"-{name}:v", value)]
    command += ["-pix_fmt", "yuv420p", "-movflags", "+faststart", output]

    def ours() -> None:
        write_movie(Shown(ps.open(source).images["raw"], gamma=0.45), output, overwrite=True)

    best = race({"ours": ours, "ffmpeg": lambda: subprocess.run(command, check=True)}, rounds=3)
    case = f"MP4 of {FRAMES} P10 frames of {WIDTH} × {HEIGHT}, ours with the time on each"
    speedup(case, best["ours"], "ffmpeg", best["ffmpeg"], at_least=1)


def memory(source: Path) -> None:
    frame, peaks = scene(1), []
    for gigabytes in (LARGE_GB / 10, LARGE_GB):
        count = round(gigabytes * 1e9 / (HEIGHT * WIDTH * 10 / 8))
        write_cine(source, frame, packing="p10", frame_count=count)
        peaks.append(convert(source, "clip.mp4")[1] / 1e6)
    small, large = peaks
    row(
        f"peak memory, {LARGE_GB:g} GB cine to MP4",
        f"{large:.0f} MB",
        f"{LARGE_GB / 10:g} GB cine {small:.0f} MB",
        large / small,
        verdict("within 20%", abs(large / small - 1) <= 0.2),
    )


def main(folder: Path) -> None:
    source = write_cine(folder / "shot.cine", scene(30), packing="p10", frame_count=FRAMES)
    convert(source, "warm-up.mp4")  # whatever is compiled once is not counted
    if shutil.which("ffmpeg"):
        speed(source, folder / "timed.mp4")
    memory(source)
