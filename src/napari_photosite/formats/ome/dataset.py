"""From an export's record back to the Image that was written."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_photosite.formats.ome.conventions import MALFORMED, Stored, damaged, ome_names
from napari_photosite.lazy import Region, Source, from_source
from napari_photosite.model import Dataset, Display, Image, Sensor, Signal

# Facts about the whole recording, which would mislead as facts about a part of it.
_CHANGED_BY = {"select_frames": ("frames", "first_frame"), "crop": ("width", "height")}


@dataclass(frozen=True)
class _Restored(Source):
    """A level with the image's own axes and type. `order` holds the stored place of each axis."""

    source: Source
    order: tuple[int, ...]
    code: str

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.shape[at] for at in self.order)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.code)

    @property
    def inputs(self) -> tuple[Source]:
        return (self.source,)

    def read(self, region: Region) -> NDArray[Any]:
        asked = dict(zip(self.order, region, strict=True))
        places = range(len(self.source.shape))
        values = self.source.read(tuple(asked.get(at, range(1)) for at in places))
        values = values.transpose(*self.order, *(at for at in places if at not in asked))
        return np.ascontiguousarray(values, self.dtype).reshape([len(axis) for axis in region])


def restore(path: Path, stored: Stored) -> Dataset:
    try:
        image = _image(stored)
        signals = {name: _signal(s, stored.arrays) for name, s in stored.record["signals"].items()}
        return Dataset("ome", path, _metadata(stored.record), {image.name: image}, signals)
    except MALFORMED as error:
        raise damaged(path, error) from error


def _image(stored: Stored) -> Image:
    record = stored.record
    order = tuple(map(stored.axes.index, ome_names(record["axes"], record["units"])))
    if np.dtype(record["dtype"]).kind not in "biufc" or any(
        length != 1 for at, length in enumerate(stored.levels[0].shape) if at not in order
    ):
        raise ValueError("its record does not describe its pixels")
    data, *coarser = (
        from_source(_Restored(level, order, record["dtype"])) for level in stored.levels
    )
    times = stored.arrays[record["times"]] if record["times"] else None
    if times is not None and times.shape != (data.shape[record["axes"].index("t")],):
        raise ValueError("its times do not match its frames")
    return Image(
        name=record["image"],
        data=data,
        axes=tuple(record["axes"]),
        scale=tuple(map(float, record["scale"])),
        translate=tuple(map(float, record["translate"])),
        units=tuple(record["units"]),
        times=times,
        value_unit=record["value_unit"],
        channels=tuple(record["channels"]),
        metadata=_image_metadata(record),
        sensor=record["sensor"] and Sensor(**_fields_of(Sensor, record["sensor"])),
        processing=tuple({"step": step["step"], **step} for step in record["processing"]),
        coarser_levels=tuple(coarser),
        display=_display(stored),
    )


def _image_metadata(record: dict[str, Any]) -> dict[str, Any]:
    metadata = dict(record["image_metadata"])
    # A layer of another reader did not say, and version 0.1.0 had no "time_from".
    metadata.setdefault("pitch_on", "specimen" if record["units"][-1] == "um" else None)
    if record["format"] == "cine" and record["times"] and "display" not in record:
        metadata.setdefault("time_from", "trigger")
    return metadata


def _display(stored: Stored) -> Display:
    record = stored.record
    names = {int(id_): name for id_, name in record["label_names"].items()}
    if "display" in record:
        look = _fields_of(Display, record["display"])
        if not isinstance(look.get("colormap", ""), str):
            look["colormap"] = np.array(look["colormap"], float)
        return Display(**look, label_names=names)
    # Version 0.1.0 kept no look, and its contrast window may be that of an earlier step.
    changes = [step for step in record["processing"] if step["step"] == "delta_f_over_f"]
    is_change = bool(changes)
    return Display(
        quantity="ΔF/F" if is_change else "",
        in_percent=is_change and not changes[-1].get("percent"),
        colorbar=is_change or record["value_unit"] is not None,
        diverging=is_change,
        labels=stored.is_labels or bool(names),
        label_names=names,
    )


def _fields_of(kind: type, saved: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that a later release has added."""
    return {
        field.name: _revived(saved[field.name]) for field in fields(kind) if field.name in saved
    }


def _revived(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_revived, value))
    return float(value) if value in ("nan", "inf", "-inf") else value


def _signal(entry: dict[str, Any], arrays: Mapping[str, NDArray[Any]]) -> Signal:
    times = arrays[entry["times"]] if entry["times"] else None
    return Signal(arrays[entry["values"]], times, entry["unit"], entry["kind"], entry["metadata"])


def _metadata(record: dict[str, Any]) -> dict[str, Any]:
    """The recording's header fields, and the files that the image has come through."""
    metadata = record["file_metadata"]
    this = {key: record[key] for key in ("source", "format", "version")}
    exports = [*metadata.get("exports", []), this]
    steps = [step["step"] for step in record["processing"]]
    changed = {key for step in steps for key in _CHANGED_BY.get(step, ())}
    summary = {
        f"source_{key}" if key in changed else key: value
        for key, value in metadata.get("summary", {}).items()
    }
    own = {"exported_from": exports[0]["source"], "processing": ", ".join(steps)}
    return {**metadata, "summary": {**own, **summary, **own}, "exports": exports}
