"""The scene of the sample cine: a ball that bounces before a colour chart."""

import math

import numpy as np
from numpy.typing import NDArray

RATE, FIRST_FRAME = 25_000, -32
GAINS = np.array([1.45, 1.0, 1.8])
MATRIX = np.array([[1.5, -0.4, -0.1], [-0.2, 1.4, -0.2], [-0.05, -0.45, 1.5]])

_FRAMES, _HEIGHT, _WIDTH = 64, 288, 448
_FLOOR, _RADIUS = 236, 54
_CONTACT = _FLOOR + 8
_MARKER = ((13, 0.8), (5, 0.02))  # the radius and the grey of each disc
_BLACK, _WHITE = 64, 4064
# Linear Rec.709: three rows of the chart.
_PATCHES = (
    ((0.55, 0.03, 0.03), (0.05, 0.38, 0.06), (0.03, 0.06, 0.5)),
    ((0.03, 0.42, 0.55), (0.52, 0.06, 0.36), (0.78, 0.62, 0.03)),
    ((0.8, 0.8, 0.8), (0.3, 0.3, 0.3), (0.06, 0.06, 0.06)),
)
_STRIPES = np.array(
    [(0.85, 0.1, 0.02), (0.85, 0.85, 0.85), (0.02, 0.25, 0.8), (0.9, 0.6, 0.02)], np.float32
)

Floats = NDArray[np.float32]


def record() -> NDArray[np.uint16]:
    """Linear 12-bit GBRG frames, as a sensor with `GAINS` and `MATRIX` would see the scene."""
    to_camera = np.linalg.inv(MATRIX * GAINS).astype(np.float32)
    filters = np.tile([[1, 2], [0, 1]], (_HEIGHT // 2, _WIDTH // 2))
    response = to_camera[filters] * (_WHITE - _BLACK)
    backdrop = np.einsum("yxc,yxc->yx", _backdrop(), response)
    noise = np.random.default_rng(0).standard_normal((_HEIGHT + _FRAMES, _WIDTH), np.float32)

    frames = np.empty((_FRAMES, _HEIGHT, _WIDTH), np.uint16)
    for index in range(_FRAMES):
        light = backdrop.copy()
        _draw_ball(light, response, FIRST_FRAME + index)
        light += np.roll(noise[index : index + _HEIGHT], 97 * index, 1) * np.sqrt(4 + light / 12)
        frames[index] = np.clip(light + _BLACK, 0, _WHITE)
    return frames


def _backdrop() -> Floats:
    y, x = np.ogrid[:_HEIGHT, :_WIDTH]
    glow = np.exp(-(((y - 170) / 190) ** 2) - ((x - 290) / 230) ** 2)
    scene = (0.01 + 0.09 * glow)[..., None] * (0.75, 0.95, 1.3)
    scene[_FLOOR:] = (0.08 + 0.3 * glow[_FLOOR:])[..., None]
    scene[24:150, 22:148] = 0.012
    for row, colors in enumerate(_PATCHES):
        for column, color in enumerate(colors):
            top, left = 30 + 40 * row, 28 + 40 * column
            scene[top : top + 34, left : left + 34] = color
    for axis in (0, 1, 0, 1):  # no lens draws an edge as sharp as a pixel
        edged = np.pad(scene.swapaxes(0, axis), [(1, 1), (0, 0), (0, 0)], "edge")
        scene = ((edged[:-2] + 2 * edged[1:-1] + edged[2:]) / 4).swapaxes(0, axis)
    return np.asarray(scene, np.float32)


def ball_centre(frame: float) -> tuple[float, float]:
    """The (y, x) of the ball and of its marker at a camera frame, in pixels."""
    height = (5.2 if frame < 0 else 4.0) * (math.hypot(frame, 3) - 3) + 0.8 * _RADIUS
    return _CONTACT - height, 290 + 1.6 * frame


def _draw_ball(light: Floats, response: Floats, frame: int) -> None:
    """The ball is flattest at frame 0, and wobbles as it leaves."""
    middle, centre = ball_centre(frame)
    height = _CONTACT - middle
    wobble = 0.06 * np.sin(0.7 * frame) * np.exp(-frame / 16) if frame > 0 else 0
    half_height = min(_RADIUS * (1 + wobble), height)
    half_width = _RADIUS * np.sqrt(_RADIUS / half_height)

    y, x = (axis.astype(np.float32) for axis in np.ogrid[:_HEIGHT, :_WIDTH])
    shadow = np.exp(-(((x - centre) / (0.6 * height + 35)) ** 2) - ((y[_FLOOR:] - 246) / 11) ** 2)
    light[_FLOOR:] *= 1 - min(36 / height, 0.8) * shadow

    rows = slice(max(int(middle - half_height) - 1, 0), int(middle + half_height) + 2)
    columns = slice(int(centre - half_width) - 1, int(centre + half_width) + 2)
    down, right = (y[rows] - middle) / half_height, (x[:, columns] - centre) / half_width
    distance = np.hypot(down, right)
    front = np.sqrt(np.clip(1 - distance**2, 0, 1))

    turn = 0.5 + 0.035 * frame
    longitude = np.arctan2(right * np.cos(turn) + down * np.sin(turn), front) * (7 / np.pi) + 0.5
    stripe = np.floor(longitude).astype(int)
    blend = np.clip((longitude - stripe) * 12, 0, 1)[..., None]
    color = blend * _STRIPES[stripe % 4] + (1 - blend) * _STRIPES[(stripe - 1) % 4]
    lit = np.clip(0.66 * front - 0.6 * down - 0.45 * right, 0, 1)[..., None]
    ball = np.einsum("yxc,yxc->yx", color * (0.08 + 0.9 * lit) + lit**90, response[rows, columns])
    from_centre = np.hypot(y[rows] - middle, x[:, columns] - centre)
    for radius, grey in _MARKER:
        paint = np.clip((radius - from_centre) / 2.5 + 0.5, 0, 1)
        ball += paint * (grey * response[rows, columns].sum(axis=-1) - ball)
    cover = np.clip((1 - distance) * _RADIUS / 3, 0, 1)
    light[rows, columns] += cover * (ball - light[rows, columns])
