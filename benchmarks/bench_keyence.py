"""Keyence scans against surfalize, each from the path to numpy, and a large stitched scan."""

import os
from pathlib import Path

import numpy as np
from harness import peak_bytes, race, row, speedup, verdict
from surfalize import Surface

import napari_photosite as ps
from napari_photosite.samples import keyence

SIDE = 10_000


def every_image(path: Path) -> list[np.ndarray]:
    return [np.asarray(image.data) for image in ps.open(path).images.values()]


def height(path: Path) -> np.ndarray:
    return np.asarray(ps.open(path).images["height"].data)


def against_surfalize(label: str, path: Path) -> None:
    assert len(every_image(path)) == 4
    times = race(
        {
            "all": lambda: every_image(path),
            "peer all": lambda: Surface.load(path, read_image_layers=True),
            "height": lambda: height(path),
            "peer height": lambda: Surface.load(path),
        },
        rounds=100,
    )
    for case, ours, peer in (
        ("all four images", "all", "peer all"),
        ("height alone", "height", "peer height"),
    ):
        speedup(f"{label}, {case}", times[ours], "surfalize", times[peer], at_least=0.5)


def container(path: Path) -> None:
    def first_open() -> None:
        # A new modification time empties the cache, so that each round inflates.
        os.utime(path, ns=(0, path.stat().st_mtime_ns + 2 * 10**9))
        every_image(path)

    times = race({"ours": first_open, "peer": lambda: Surface.load(path, read_image_layers=True)})
    speedup(".vk6, all four images, with inflating", times["ours"], "surfalize", times["peer"])


def stitched(path: Path) -> None:
    ramp = np.arange(1, SIDE + 1, dtype=np.uint32)
    path.write_bytes(keyence.vk4_bytes(height=np.add.outer(ramp, ramp)))
    times = race(
        {
            "open": lambda: ps.open(path),
            "file": path.read_bytes,
        },
        rounds=3,
    )
    size = f"{SIDE:,} × {SIDE:,}"
    speedup(f"{size}, open and count unmeasured", times["open"], "file read", times["file"])

    # dask imports modules on its first computation, which must not count as pixels.
    np.asarray(ps.open(path).images["height"].data[::100, :1])
    for label, index in (("1000 × 1000 of it", np.s_[-1000:, -1000:]), ("all of it", ...)):
        part = ps.open(path).images["height"].data[index]
        viewed, peak = part.nbytes, peak_bytes(part.compute)
        goal = verdict("≤ 3", peak <= 3 * viewed)
        ours, against = f"{peak / 1e6:.0f} MB", f"viewed {viewed / 1e6:.0f} MB"
        row(f"{size}, peak memory for {label}", ours, against, peak / viewed, goal)


def main(folder: Path) -> None:
    stream = keyence.scan_bytes((768, 1024))
    (folder / "scan.vk4").write_bytes(stream)
    (folder / "scan.vk6").write_bytes(keyence.vk6_bytes(stream))
    against_surfalize("synthetic .vk4 with unmeasured pixels", folder / "scan.vk4")
    if samples := os.environ.get("PHOTOSITE_SAMPLES"):
        against_surfalize("real .vk4", Path(samples, "keyence", "ablation_pits.vk4"))
    container(folder / "scan.vk6")
    stitched(folder / "stitched.vk4")
