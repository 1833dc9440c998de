"""From a scan's sections to a Dataset."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_photosite.errors import warn
from napari_photosite.formats.keyence.conditions import time_of
from napari_photosite.formats.keyence.container import Contents
from napari_photosite.formats.keyence.counts import HeightScale
from napari_photosite.formats.keyence.header import Header
from napari_photosite.formats.keyence.heights import Heights
from napari_photosite.formats.keyence.pixels import Raster
from napari_photosite.formats.keyence.sections import Picture
from napari_photosite.lazy import Source, from_source
from napari_photosite.model import Dataset, Display, Image, Signal

_HEIGHTS = ("height_3", "height_2", "height")
_LAYERS = ("color", "laser_color", "hdr", "intensity_3", "intensity_2", "intensity", *_HEIGHTS)
_GREY_RAMP = np.arange(256, dtype=np.uint8).repeat(3).tobytes()


class _Grid(NamedTuple):
    """The scan's size and calibration. What the file does not state is None."""

    shape: tuple[int, ...]
    pitch: tuple[float, float] | None
    z_step: float | None
    height_scale: HeightScale

    @property
    def height_unit(self) -> str | None:
        return "um" if self.z_step else None

    def image(
        self,
        name: str,
        source: Source,
        look: Display,
        facts: dict[str, Any],
        unit: str | None = None,
    ) -> Image:
        shape = source.shape
        zoom = self._zoom(name, shape)
        pitch = self.pitch if zoom else None
        scale, translate = (1.0, 1.0), (0.0, 0.0)
        if zoom:
            y, x = pitch or scale
            scale = y * zoom[0], x * zoom[1]
            translate = (scale[0] - y) / 2, (scale[1] - x) / 2
        return Image(
            name=name,
            data=from_source(source),
            axes=("y", "x", "c")[: len(shape)],
            scale=scale,
            translate=translate,
            units=("um", "um") if pitch else ("pixel", "pixel"),
            value_unit=unit,
            metadata={"pitch_on": "specimen" if pitch else None, **facts},
            display=look,
        )

    def _zoom(self, name: str, shape: tuple[int, ...]) -> tuple[float, float] | None:
        """The scan's pixels in one of this image's, if both show the same field."""
        if shape[:2] == self.shape:
            return 1.0, 1.0
        y, x = self.shape[0] / shape[0], self.shape[1] / shape[1]
        is_in_proportion = min(x, y) > 0 and abs(self.shape[0] / x - shape[0]) <= 1
        return (y, x) if name.endswith("thumbnail") and is_in_proportion else None


def build_dataset(path: Path, header: Header, contents: Contents, mask_invalid: bool) -> Dataset:
    pictures = header.pictures
    for name, raster in (("hdr", contents.hdr), ("error_mask", contents.error_mask)):
        if raster:
            pictures[name] = Picture(raster)
    layers = [name for name in _LAYERS if name in pictures]
    shape = pictures[layers[-1]].raster.shape[:2] if layers else (0, 0)
    grid = _grid(path, shape, header.sections.get("conditions", {}))

    misfits = [
        name
        for name, picture in pictures.items()
        if picture.raster.shape[:2] != shape and not name.endswith("thumbnail")
    ]
    if misfits:
        warn(
            path,
            f"{', '.join(misfits)}: not of the scan's size, {shape[1]} × {shape[0]}, so kept "
            "apart in `extras`, without a scale",
        )

    made = {}
    for name, picture in pictures.items():
        # The top layer covers the others, which would be read for nothing.
        look = _display(picture, visible=name not in layers[:-1])
        facts = _facts(name, picture)
        if name in _HEIGHTS:
            heights = _heights(path, name, picture.raster, contents.error_mask, grid, mask_invalid)
            all_facts = facts | _height_facts(heights, grid)
            made[name] = grid.image(
                name, heights, _in_heights(look, heights), all_facts, grid.height_unit
            )
            name = f"{name}_raw"
        made[name] = grid.image(name, picture.raster, look, facts)
    images = {name: made.pop(name) for name in layers if name not in misfits}
    metadata = _metadata(header, contents, grid, images.get("height"))
    return Dataset("keyence", path, metadata, images, _signals(header, grid, mask_invalid), made)


def _grid(path: Path, shape: tuple[int, ...], conditions: dict[str, Any]) -> _Grid:
    y, x, z = (conditions.get(key) for key in ("y_pitch_um", "x_pitch_um", "z_step_um"))
    grid = _Grid(shape, (y, x) if y and x else None, z or None, HeightScale.of(conditions))
    if not grid.pitch:
        warn(path, "the file gives no pixel size, so distances are in pixels")
    if not grid.z_step:
        warn(path, "the file gives no height step, so heights are in counts, not µm")
    return grid


def _heights(
    path: Path, name: str, counts: Raster, error_mask: Raster | None, grid: _Grid, mask: bool
) -> Heights:
    error_mask = error_mask if error_mask and error_mask.shape == counts.shape else None
    heights = Heights.surveyed(counts, grid.height_scale, bool(mask), error_mask)
    if mask and heights.census.invalid_zeros:
        warn(
            path,
            f"{heights.census.invalid_zeros:,} pixels of {name} are exactly 0 and are taken as "
            "unmeasured (NaN); open with mask_invalid=False to keep them",
        )
    return heights


def _height_facts(heights: Heights, grid: _Grid) -> dict[str, Any]:
    census = heights.census
    return {
        "z_step_um": grid.z_step,
        "invalid_pixels": census.invalid,
        "invalid_by_cause": {
            "error_mask": census.flagged,
            "out_of_range": census.out_of_range,
            "zero": census.invalid_zeros,
        },
        "invalid_masked": heights.mask,
    }


def _display(picture: Picture, visible: bool) -> Display:
    """The instrument's own look, where the file gives a usable one."""
    raster, palette = picture.raster, picture.palette
    if palette is None or picture.display_range is None:
        is_8_bit_color = raster.channels == 3 and raster.dtype.itemsize == 1
        return Display(visible, limits=(0, 255) if is_8_bit_color else None)
    low, high = picture.display_range
    largest = 256**raster.dtype.itemsize - 1
    return Display(
        visible,
        limits=(low, high) if low < high <= largest else None,
        limits_range=(0, largest) if raster.dtype.itemsize < 4 else None,
        colormap=_colormap(palette),
    )


def _colormap(palette: bytes) -> str | NDArray[np.float64]:
    if palette in (_GREY_RAMP, palette[:3] * 256):
        return "gray"
    return (np.frombuffer(palette, np.uint8) / 255).reshape(-1, 3)[:, ::-1]


def _in_heights(look: Display, heights: Heights) -> Display:
    """The look of the counts, for the heights made of them."""
    step, highest = heights.scale.step, heights.census.highest
    limits = look.limits if isinstance(look.limits, tuple) else None
    is_usable = limits and limits[1] < heights.scale.first_marker
    return Display(
        look.visible,
        limits=(limits[0] * step, limits[1] * step) if limits and is_usable else None,
        limits_range=(0.0, highest * step) if highest else None,
        colormap=look.colormap,
        colorbar=True,
        quantity="Height",
    )


def _facts(name: str, picture: Picture) -> dict[str, Any]:
    facts: dict[str, Any] = {"stored_bits": 8 * picture.raster.dtype.itemsize}
    if picture.display_range:
        facts["display_range_counts"] = list(picture.display_range)
    if name == "hdr":
        facts["assumed_stored_order"] = "BGR"
    return facts


def _signals(header: Header, grid: _Grid, mask_invalid: bool) -> dict[str, Signal]:
    signals = {}
    if lines := header.sections.get("lines"):
        for run, suffix in enumerate(("", "_2", "_3")):
            counts, intensities = lines.heights[run], lines.intensities[run]
            if run and not (counts.any() or intensities.any()):
                continue
            census, facts = grid.height_scale.census(counts), {"line_width": lines.width}
            heights = grid.height_scale.heights(counts, census if mask_invalid else None)
            signals[f"line_height{suffix}"] = Signal(
                heights, None, grid.height_unit, "raw", {**facts, "invalid_samples": census.invalid}
            )
            signals[f"line_intensity{suffix}"] = Signal(intensities, None, None, "raw", facts)
    if "line_thickness" in header.sections:
        signals["line_thickness"] = Signal(header.sections["line_thickness"], None, kind="raw")
    return signals


def _metadata(
    header: Header, contents: Contents, grid: _Grid, height: Image | None
) -> dict[str, Any]:
    conditions, assembly, strings = (
        header.sections.get(name, {}) for name in ("conditions", "assembly", "strings")
    )
    stitching = assembly.get("stitching")
    time = time_of(conditions)
    summary = {
        "title": strings.get("title") or None,
        "time": time,
        "lens": strings.get("lens") or None,
        **{key: conditions.get(key) for key in ("magnification", "numerical_aperture")},
        "optical_zoom": conditions.get("optical_zoom"),
        "width_px": grid.shape[1] or None,
        "height_px": grid.shape[0] or None,
        "x_pitch_um": grid.pitch and grid.pitch[1],
        "y_pitch_um": grid.pitch and grid.pitch[0],
        "z_step_um": grid.z_step,
        **{key: assembly.get(key) for key in ("stage_x_um", "stage_y_um")},
        "stitched_tiles": stitching and len(stitching["tiles"]),
        "invalid_pixels": height and height.metadata["invalid_pixels"],
    }
    return {
        "summary": {key: value for key, value in summary.items() if value is not None},
        "container": contents.container or header.kind,
        "writer_version": header.writer_version,
        "file_type": header.file_type,
        "title": strings.get("title"),
        "lens": strings.get("lens"),
        "time": time,
        "conditions": conditions or None,
        "assembly": assembly or None,
        "instrument": contents.settings,
    }
