"""A colour frame of a 2048 × 1080 P10 recording, and the demosaic methods on their own."""

import warnings
from functools import partial
from itertools import cycle
from pathlib import Path

import cv2
import numpy as np
import pims
from harness import race, speedup

import napari_photosite as ps
from napari_photosite.processing import demosaic
from napari_photosite.samples.cine import write_cine

FRAMES, HEIGHT, WIDTH = 8, 1080, 2048
GAINS = np.array([1.19, 1.0, 1.79])
MATRIX = np.array([[1.5, -0.52, 0.02], [-0.1, 0.76, 0.34], [-0.04, -0.55, 1.59]])
BLACK_CODE, WHITE_CODE, BAD_CODE = 64, 1014, 1020


def main(folder: Path) -> None:
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    noise = np.random.default_rng(0).integers(0, 40, (FRAMES, HEIGHT, WIDTH))
    codes = (500 + 400 * np.sin(x / 90) * np.cos(y / 70) + noise).astype(np.uint16)
    codes[:, 500, 700] = BAD_CODE
    setup = {"cmCalib": (MATRIX * GAINS).ravel()}
    color = ps.open(write_cine(folder / "color.cine", codes, packing="p10", cfa=3, setup=setup))
    # pims refuses a Bayer file, so it gets the same pixels in a grey one.
    grey = write_cine(folder / "grey.cine", codes, packing="p10")

    data, ours_next, theirs_next = color.images["color"].data, *(cycle(range(FRAMES)) for _ in "ab")
    with pims.Cine(str(grey)) as peer:
        best = race(
            {
                "ours": lambda: np.asarray(data[next(ours_next)]),
                "peer": lambda: develop_with_opencv(peer[next(theirs_next)]),
            },
            rounds=40,
            calls=FRAMES,
        )
    speedup("`color` frame, P10", best["ours"], "pims + OpenCV", best["peer"], at_least=1.5)
    compare_methods(codes[0])


def develop_with_opencv(codes: np.ndarray) -> np.ndarray:
    """Less work than ours: no P10 table, no repair, and no clipping before the demosaic."""
    scale = 65535 / (WHITE_CODE - BLACK_CODE)
    levelled = cv2.addWeighted(codes, scale, codes, 0, -BLACK_CODE * scale)
    return cv2.transform(cv2.cvtColor(levelled, cv2.COLOR_BayerGR2RGB_EA), MATRIX * GAINS)


def compare_methods(mosaic: np.ndarray) -> None:
    with warnings.catch_warnings(action="ignore"):  # about optional packages that it lacks
        import colour_demosaicing as peer

    for method, theirs in (
        ("bilinear", peer.demosaicing_CFA_Bayer_bilinear),
        ("malvar", peer.demosaicing_CFA_Bayer_Malvar2004),
        ("menon", peer.demosaicing_CFA_Bayer_Menon2007),
    ):
        entrants = {
            "ours": partial(demosaic, mosaic, "GBRG", method),
            "peer": partial(theirs, mosaic, "GBRG"),
        }
        best = race(entrants, rounds=3)
        speedup(f"`demosaic`, {method}", best["ours"], "colour-demosaicing", best["peer"])
