"""What `activation_maps` gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.processing.fluorescence.maps.velocity import Fibres

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class PixelBeat:
    """One pixel's mean beat, and the points that its numbers come from.

    Attributes:
        times: In ms, on the clock of the activation map.
        own: The pixel's mean beat above its rest, in the unit of the amplitude.
        smoothed: The same after smoothing in space, on which the crossings were found.
        crossings: (time, value) under "10%", "activation", "90%" and "recovery", where found.
    """

    times: Floats
    own: Floats
    smoothed: Floats
    crossings: dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Maps:
    """Maps of the mean beat: (y, x) arrays that are NaN where there is no answer.

    Attributes:
        activation: When the upstroke passes 50%, in ms after the time in `beats`.
        duration: From activation until the beat has recovered by `recovery` percent, in ms.
        rise: From 10 to 90% of the upstroke, in ms.
        amplitude: From rest to peak: ΔF/F as a fraction for fluorescence, else in the data's unit.
        snr: The amplitude over the standard deviation of the noise in one frame. It is not masked
            by `min_snr`.
        alternans: The duration of beats 0, 2, 4 … less that of beats 1, 3, 5 …, in ms.
        amplitude_alternans: The same difference for amplitudes, over their sum.
        speed: Normal to the wave front, in m/s, or in pixels/ms without a pitch.
        velocity: (2, y, x): the y and x parts of the speed.
        fibres: The speeds along and across the fibres, or None unless the wave is an ellipse.
        no_fibres: Why `fibres` is None, or else "".
        beats: The time of each beat in ms from the first frame: its stimulus or, without stimuli,
            its earliest activation.
        used: Which of `beats` were averaged.
        doubts: Sentences on the conditions that this movie does not meet.
        settings: All that the numbers depend on, as plain values.
    """

    activation: Floats
    duration: Floats
    rise: Floats
    amplitude: Floats
    snr: Floats
    alternans: Floats
    amplitude_alternans: Floats
    speed: Floats
    velocity: Floats
    fibres: Fibres | None
    beats: Floats
    used: NDArray[np.bool_]
    doubts: tuple[str, ...]
    settings: dict[str, Any]
    no_fibres: str
    _times: Floats
    _own: NDArray[np.float32]
    _smoothed: NDArray[np.float32]
    _rise_start: Floats

    @property
    def speed_unit(self) -> str:
        """The unit of `speed`, `velocity` and `fibres`: "m/s" or "pixels/ms"."""
        return "pixels/ms" if self.settings["pitch"] is None else "m/s"

    def beat_at(self, y: int, x: int) -> PixelBeat:
        """The mean beat of one pixel, to check its numbers by."""
        height, start, activation = (
            m[y, x] for m in (self.amplitude, self._rise_start, self.activation)
        )
        points = {
            "10%": (start, 0.1),
            "activation": (activation, 0.5),
            "90%": (start + self.rise[y, x], 0.9),
            "recovery": (activation + self.duration[y, x], 1 - self.settings["recovery"] / 100),
        }
        crossings = {
            name: (float(time), float(share * height))
            for name, (time, share) in points.items()
            if np.isfinite(time)
        }
        own = self._own[:, y, x].astype(np.float64)
        return PixelBeat(self._times, own, self._smoothed[:, y, x] * height, crossings)

    def __repr__(self) -> str:
        height, width = self.activation.shape
        return f"<Maps of {height} × {width} pixels, from {self.used.sum()} beats>"
