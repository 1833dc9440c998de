"""The files that open layers read, which no export may replace."""

import errno
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from napari.layers import Image, Labels

from napari_photosite.export.sources import overlaps
from napari_photosite.lazy import files_read


def refuse_files_in_use(target: Path, viewers: Iterable[Any]) -> None:
    layers = [layer for viewer in viewers for layer in viewer.layers]
    if overlaps(target, (path for layer in layers for path in _files_of(layer))):
        raise PermissionError(
            errno.EACCES, "an open layer is read from here; save under another name", str(target)
        )


def _files_of(layer: Any) -> Iterator[Path]:
    for named in (layer.source.path, layer.metadata.get("path")):
        if named and isinstance(named, str):
            yield Path(named)
    if isinstance(layer, Image | Labels):
        for level in layer.data if layer.multiscale else [layer.data]:
            yield from files_read(level)
