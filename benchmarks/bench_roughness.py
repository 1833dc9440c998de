"""Roughness against surfalize, and the memory that a large stitched scan takes."""

import os
import time
from functools import partial
from pathlib import Path

import numpy as np
from harness import milliseconds, peak_bytes, race, row, speedup, verdict
from surfalize import Surface

import napari_photosite as ps
from napari_photosite.processing import measure_roughness
from napari_photosite.samples import keyence

SIDE = 10_000
CUTOFFS = {"s_filter": 2.5, "l_filter": 80}


def ours(path: Path) -> dict[str, float]:
    values = measure_roughness(ps.open(path).images["height"], **CUTOFFS).values
    return {name: value for name, value in values.items() if name != "measured"}


def theirs(path: Path, names: list[str]) -> dict[str, float]:
    surface = Surface.load(path).level().filter("bandpass", *CUTOFFS.values())
    return surface.roughness_parameters(names)


def against_surfalize(label: str, path: Path) -> None:
    values = ours(path)
    names = list(values)
    assert abs(theirs(path, names)["Sa"] / values["Sa"] - 1) < 1e-3
    times = race({"ours": lambda: ours(path), "peer": lambda: theirs(path, names)}, rounds=3)
    case = f"{label}: plane, both filters, {len(names)} areal parameters"
    speedup(case, times["ours"], "surfalize", times["peer"], at_least=2)


def write_scan(path: Path, shape: tuple[int, int], *, with_holes: bool) -> None:
    y, x = (np.arange(side) for side in shape)
    down, across = (50_000 + 20 * at + 9000 * np.sin(at / 11) for at in (y, x))
    counts = np.add.outer(down.astype(np.uint32), across.astype(np.uint32))
    counts += np.random.default_rng(0).integers(0, 2000, shape, np.uint16)
    if with_holes:
        counts[::7, ::13] = keyence.UNMEASURED
    path.write_bytes(keyence.vk4_bytes(height=counts))


def stitched(path: Path) -> None:
    write_scan(path, (SIDE, SIDE), with_holes=True)
    cases = {"height and hybrid": ("height", "hybrid"), "the other": ("spatial", "functional")}
    for label, families in cases.items():
        calls = [time.perf_counter()]
        image = ps.open(path).images["height"]
        measure = partial(
            measure_roughness,
            image,
            families=families,
            progress=lambda _, calls=calls: calls.append(time.perf_counter()),
            warn=lambda _: None,
            **CUTOFFS,
        )
        peak, size = peak_bytes(measure), image.data.nbytes
        calls.append(time.perf_counter())
        row(
            f"{SIDE:,} × {SIDE:,} with holes: peak memory of the filters and {label} parameters",
            f"{peak / 1e6:.0f} MB in {milliseconds(calls[-1] - calls[0])}, cancellable within "
            f"{milliseconds(np.diff(calls).max())}",
            f"the map, {size / 1e6:.0f} MB",
            peak / size,
            verdict("≤ 4", peak <= 4 * size) if "height" in families else "",
        )


def main(folder: Path) -> None:
    if samples := os.environ.get("PHOTOSITE_SAMPLES"):
        against_surfalize("real scan", Path(samples, "keyence", "ablation_pits.vk4"))
    else:
        write_scan(folder / "scan.vk4", (768, 1024), with_holes=False)  # surfalize refuses holes
        against_surfalize("synthetic scan", folder / "scan.vk4")
    stitched(folder / "stitched.vk4")
