"""A paced sheet of heart muscle, whose maps are known exactly. Times are in ms, lengths in mm."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The upstroke is a smoothstep, which takes this share of its length from 10 to 90%.
_RISING_SHARE = 2 * math.sin(math.asin(0.8) / 3)
_BRIGHTEST = 9000.0


@dataclass(frozen=True)
class PacedSheet:
    """A point stimulus sets off an elliptical wave, fastest along the fibres.

    Attributes:
        first: The time of the first stimulus; a negative one starts the movie inside a beat.
        latency: From a stimulus until the tissue under the electrode is half way up.
        along: The speed along the fibres in m/s, and `across` that at right angles to them.
        angle: Of the fibres, in degrees from the x axis towards the y axis.
        durations: The duration at 80% recovery, in the top row and in the bottom row.
        alternans: By how much beats 0, 2, 4 … outlast the others at the right edge. At the left
            edge they fall short by as much.
        rise: The time of the upstroke from 10 to 90%.
        shape: A "plateau" and a quick fall, or a "triangle" that falls from its peak.
        change: The ΔF/F of a beat; negative for a dye that dims.
        snr: The beat over the standard deviation of one frame's noise.
        bleaching: The share of the light that is lost by the last frame, in the brightest pixel.
        is_round: Whether the tissue is an oval on a dark ground, rather than filling the frame.
    """

    frames: int = 1000
    size: int = 100
    interval: float = 1.0
    pitch: float = 0.1
    cycle: float = 150.0
    first: float = 50.0
    latency: float = 4.0
    along: float = 0.65
    across: float = 0.28
    angle: float = 145.0
    durations: tuple[float, float] = (85.0, 62.0)
    alternans: float = 0.0
    rise: float = 3.5
    shape: Literal["plateau", "triangle"] = "plateau"
    change: float = -0.045
    snr: float = 10.0
    bleaching: float = 0.0
    is_round: bool = False
    seed: int = 0

    @property
    def stimuli(self) -> Floats:
        return np.arange(self.first, self.frames * self.interval, self.cycle)

    @property
    def tissue(self) -> NDArray[np.bool_]:
        y, x = self._places
        outline = np.hypot(y / 0.94, x / (0.86 - 0.13 * y)) + 0.02 * np.sin(3 * np.arctan2(y, x))
        return np.asarray((outline < 1) | (not self.is_round))

    @property
    def rest(self) -> Floats:
        """The light of resting tissue: a lamp's spot, crossed by a dark vessel."""
        y, x = self._places
        lamp = 1 / (1 + 0.7 * ((y + 0.15) ** 2 + (x - 0.1) ** 2))
        vessel = np.exp(-(((x - 0.45 + 0.35 * y - 0.08 * np.sin(5 * y)) / 0.04) ** 2))
        return np.asarray(_BRIGHTEST * np.where(self.tissue, lamp * (1 - 0.35 * vessel), 0.012))

    @property
    def activation(self) -> Floats:
        """After each stimulus."""
        return np.asarray(self.latency + np.hypot(*self._travel))

    @property
    def speed(self) -> Floats:
        """Normal to the wave front."""
        along, across = self._travel
        return np.asarray(
            np.hypot(along, across) / np.hypot(along / self.along, across / self.across)
        )

    def duration(self, recovery: float = 80) -> Floats:
        """From activation to this percentage of recovery, without alternans."""
        at_80 = np.linspace(*self.durations, self.size)[:, None] + np.zeros(self.size)
        peak = self._upstroke / 2
        return np.asarray(peak + (at_80 - peak) * self._fallen(recovery) / self._fallen(80))

    @property
    def duration_alternans(self) -> Floats:
        return np.asarray(self.alternans * self._places[1])

    def record(self) -> NDArray[np.float32]:
        """The movie, in counts."""
        random = np.random.default_rng(self.seed)
        rest, arrival = self.rest.astype(np.float32), self.activation - self._upstroke / 2
        change = (self.change * self.tissue).astype(np.float32)
        noise = np.maximum(rest * abs(self.change) / self.snr, 30 / self.snr)
        falls = [
            (self.duration() + side * self.duration_alternans / 2 - self._upstroke / 2)
            / self._fallen(80)
            for side in (1, -1)
        ]
        movie = np.empty((self.frames, self.size, self.size), np.float32)
        for frame, image in enumerate(movie):
            time = frame * self.interval - self.first - arrival
            number = np.floor(time / self.cycle).astype(int)
            since = time - number * self.cycle
            beat = self._beat(since, np.where(number & 1, falls[1], falls[0])) * (number >= 0)
            faded = (1 - 0.2 ** (frame / (self.frames - 1))) / 0.8
            image[:] = rest * (1 - self.bleaching * faded * rest / _BRIGHTEST) * (1 + change * beat)
            image += noise * random.standard_normal(image.shape, np.float32)
        return movie

    def _beat(self, since: Floats, fall: Floats) -> Any:
        up = np.minimum(since / self._upstroke, 1)
        down = np.clip((since - self._upstroke) / fall, 0, 1)
        if self.shape == "plateau":
            down = _smoothstep(down * down)
        return _smoothstep(up) * (1 - down)

    def _fallen(self, recovery: float) -> float:
        """The share of the fall's time that this recovery takes."""
        share = recovery / 100
        if self.shape == "triangle":
            return share
        return math.sqrt(0.5 - math.sin(math.asin(1 - 2 * share) / 3))

    @property
    def _upstroke(self) -> float:
        return self.rise / _RISING_SHARE

    @property
    def _places(self) -> Floats:
        """y and x, from −1 to 1."""
        return np.asarray(np.indices((self.size, self.size)) * 2 / (self.size - 1) - 1)

    @property
    def _travel(self) -> tuple[Floats, Floats]:
        """The wave's time to cover each pixel's offset along the fibres, and that across them."""
        y, x = (
            (self._places - np.reshape((-0.113, -0.071), (2, 1, 1)))
            * self.pitch
            * (self.size - 1)
            / 2
        )
        turned = (x + 1j * y) * np.exp(-1j * math.radians(self.angle))
        return turned.real / self.along, turned.imag / self.across


def _smoothstep(share: Floats) -> Floats:
    return share * share * (3 - 2 * share)
