"""The maps as people take them away: images with a unit, and a table with its definitions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_photosite.lazy import as_lazy
from napari_photosite.model import Display, Image, plain
from napari_photosite.processing.fluorescence.maps.result import Floats, Maps
from napari_photosite.processing.regions import Shape

MAP_NAMES = {
    "activation": "Activation",
    "duration": "Duration",
    "rise": "Rise time",
    "amplitude": "Amplitude",
    "snr": "SNR",
    "alternans": "Alternans",
    "amplitude_alternans": "Amplitude alternans",
    "speed": "Speed",
}
COLUMNS = ("region", "quantity", "unit", "median", "lower quartile", "upper quartile", "pixels")

_FIELD = "Field"


@dataclass(frozen=True, eq=False)
class Quantity:
    title: str
    unit: str
    definition: str
    values: Floats


@dataclass(frozen=True, eq=False)
class MapReport:
    """Maps, with what they were made from.

    Attributes:
        movie: What was mapped.
        time_unit: "ms", or "frames" if the movie has no clock.
        beats_from: The name of the stimulus channel, or "" for the signal.
    """

    maps: Maps
    movie: Image
    time_unit: str
    beats_from: str

    @property
    def speed_unit(self) -> str:
        return self.maps.speed_unit if self.time_unit == "ms" else "pixels/frame"

    @property
    def amplitude_scale(self) -> tuple[float, str]:
        """The factor and the unit in which amplitudes are shown."""
        is_fraction = self.movie.applied("delta_f_over_f") and self.movie.value_unit is None
        if self.maps.settings["relative"] or is_fraction:
            return 100.0, "%"
        return 1.0, self.movie.value_unit or ""

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        maps, time, settings = self.maps, self.time_unit, self.maps.settings
        factor, unit = self.amplitude_scale
        recovery, odd_less_even = (
            f"{settings['recovery']:g}",
            "beats 1, 3, 5 … less beats 2, 4, 6 …",
        )
        zero = "the stimulus" if self.beats_from else "the earliest activation"
        size = "as a share of the resting light" if settings["relative"] else "in the layer's unit"
        plane = f"a plane fitted to the activation within {settings['radius']:g} pixels"
        described = {
            "activation": (time, f"From {zero} until the upstroke passes 50% of the amplitude", 1),
            "duration": (time, f"From activation until {recovery}% of the amplitude is lost", 1),
            "rise": (time, "From 10 to 90% of the upstroke", 1),
            "amplitude": (
                unit,
                f"From the rest just before the upstroke to the peak, {size}",
                factor,
            ),
            "snr": ("", "The amplitude over the standard deviation of one frame's noise", 1),
            "alternans": (time, f"The duration of {odd_less_even}", 1),
            "amplitude_alternans": ("%", f"The amplitude of {odd_less_even}, over their sum", 100),
            "speed": (self.speed_unit, f"One over the slope of {plane}", 1),
        }
        titles = MAP_NAMES | {"duration": f"Duration {recovery}"}
        return {
            name: Quantity(titles[name], unit, definition, getattr(maps, name) * scale)
            for name, (unit, definition, scale) in described.items()
        }

    @property
    def typical_pixel(self) -> tuple[int, int]:
        """A mapped pixel near the middle, to show before the user has clicked one."""
        places = np.argwhere(np.isfinite(self.maps.activation))
        apart = np.hypot(*(places - places.mean(axis=0)).T)
        y, x = places[apart.argmin()].tolist()
        return y, x

    @property
    def remark(self) -> str:
        """What the user should know before reading the numbers."""
        sentences = list(self.maps.doubts)
        if self.time_unit != "ms":
            sentences.append("Times are in frames until you give the frame interval.")
        elif self.maps.settings["pitch"] is None:
            sentences.append("For speeds in m/s, set the pixel size in the Recording widget.")
        return " ".join([*sentences, self.maps.no_fibres]).strip()

    def image(self, name: str) -> Image:
        quantity, movie = self.quantities[name], self.movie
        is_signed = name.endswith("alternans")
        known = quantity.values[np.isfinite(quantity.values)]
        low, high = (
            np.percentile(known, [1, 97 if name == "speed" else 99]) if known.size else (0, 1)
        )
        if is_signed:
            low, high = -max(-low, high), max(-low, high)
        if high - low <= 1e-6 * abs(high):
            low, high = low - max(abs(low) / 10, 1e-3), high + max(abs(high) / 10, 1e-3)
        display = Display(
            limits=(float(low), float(high)),
            limits_range=(float(2 * low - high), float(2 * high - low)),
            colormap="turbo" if name == "activation" else "viridis",
            colorbar=True,
            quantity=quantity.title,
            diverging=is_signed,
            threshold=0.0 if is_signed else None,
        )
        step = {"step": "activation_maps", "map": name, "definition": quantity.definition}
        beats = {"beats_from": self.beats_from or "signal", "use": np.flatnonzero(self.maps.used)}
        return movie.derive(
            as_lazy(quantity.values.astype(np.float32)),
            plain({**step, **self.maps.settings, **beats, "doubts": self.maps.doubts}),
            name=name,
            axes=("y", "x"),
            scale=movie.scale[-2:],
            translate=movie.translate[-2:],
            units=movie.units[-2:],
            times=None,
            value_unit=quantity.unit or None,
            metadata={"pitch_on": movie.metadata.get("pitch_on")},
            sensor=None,
            display=display,
        )

    def rows(self, regions: Sequence[Shape]) -> list[list[tuple[Any, ...]]]:
        """For the field and then each region, rows under `COLUMNS`. None stands for no answer."""
        is_mapped = np.isfinite(self.maps.activation)
        places = [(shape.name, shape.mask(is_mapped.shape)) for shape in regions]
        tables = []
        for region, mask in [(_FIELD, is_mapped), *places]:
            rows: list[tuple[Any, ...]] = []
            for quantity in self.quantities.values():
                values = quantity.values[mask & is_mapped & np.isfinite(quantity.values)]
                found = np.percentile(values, [50, 25, 75]).tolist() if values.size else [None] * 3
                rows.append((region, quantity.title, quantity.unit, *found, values.size))
            tables.append(rows)
        if fibres := self.maps.fibres:
            tables[0] += [
                (_FIELD, title, unit, value, None, None, int(is_mapped.sum()))
                for title, unit, value in (
                    ("Along fibres", self.speed_unit, fibres.along),
                    ("Across fibres", self.speed_unit, fibres.across),
                    ("Fibre angle", "°", fibres.angle),
                )
            ]
        return tables

    def preamble(self, regions: Sequence[Shape]) -> dict[str, str]:
        """All that a reader of the table needs to know, and to measure it again."""
        maps, settings, movie = self.maps, self.maps.settings, self.movie
        pitch, numbers = settings["pitch"], np.flatnonzero(maps.used) + 1
        lines = {
            "Recording": str(movie.dataset.path) if movie.dataset else movie.name,
            "Earlier steps": "; ".join(str(step) for step in movie.processing) or "none",
            "Frame interval": f"{settings['interval']:g} ms"
            if self.time_unit == "ms"
            else "unknown",
            "Pixel size": "{:g} × {:g} µm (y × x)".format(*pitch) if pitch else "not calibrated",
            "Dark level": f"{settings['dark']:g}" if settings["relative"] else "not used",
            "Activity": "dims the movie" if settings["invert"] else "brightens the movie",
            "Beats from": self.beats_from or "the signal",
            "Beats averaged": f"{' '.join(map(str, numbers))} of {len(maps.used)}",
            "Smoothing": f"Gaussian with a standard deviation of {settings['spatial']:g} pixels",
            "Mask": f"SNR of {settings['min_snr']:g} or more",
            **{each.title: each.definition for each in self.quantities.values()},
            "Fibres": maps.no_fibres
            or "The fast and the slow axis of an elliptical wave fitted to the activation map. "
            "The angle is that of the fast axis, from x towards y",
        }
        for number, shape in enumerate(regions, 1):
            corners = " ".join(f"({y:.2f} {x:.2f})" for y, x in shape.vertices)
            lines[f"Region {number}"] = f"{shape.name}: {shape.kind} at pixels (y x) {corners}"
        return lines | {f"Warning {n}": doubt for n, doubt in enumerate(maps.doubts, 1)}
