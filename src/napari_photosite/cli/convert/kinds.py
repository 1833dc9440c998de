"""The kinds of output, and which one the arguments ask for."""

import argparse
import os
from dataclasses import dataclass
from pathlib import Path

from napari_photosite.formats import EXPORT_ENDINGS

_LOOK = ("limits", "gamma", "colormap", "colorbar", "no_time", "scale_bar", "zoom", "background")


@dataclass(frozen=True)
class Kind:
    """`name` is the value of --format. Without `endings`, the output is a folder of frames."""

    name: str
    endings: tuple[str, ...] = ()
    options: tuple[str, ...] = ()

    @property
    def is_rendered(self) -> bool:
        return "colormap" in self.options


KINDS = {
    kind.name: kind
    for kind in (
        Kind("tiff", EXPORT_ENDINGS["tiff"]),
        Kind("zarr", EXPORT_ENDINGS["zarr"]),
        Kind("tiff-frames", options=("8_bit", "limits")),
        Kind("png", options=("8_bit", "limits")),
        Kind("csv", (".csv",)),
        Kind("cine", (".cine",)),
        Kind("x3p", (".x3p",)),
        Kind("mp4", (".mp4",), (*_LOOK, "fps")),
        Kind("figure", (".png",), _LOOK),
    )
}


def kind_named_by(out: str) -> Kind | None:
    """The kind that OUT's name asks for, or None if OUT is a folder."""
    name = Path(out).name.lower()
    kind = next((kind for kind in KINDS.values() if name.endswith(kind.endings)), None)
    is_folder = out.endswith(("/", os.sep)) or Path(out).is_dir()
    return None if is_folder and kind not in (KINDS["tiff"], KINDS["zarr"]) else kind


def kind_asked_for(arguments: argparse.Namespace) -> Kind:
    """Raises ValueError where the arguments contradict each other."""
    named = kind_named_by(arguments.out)
    kind = named or KINDS[arguments.format or ("zarr" if arguments.scheduler else "tiff")]
    if named and arguments.format not in (None, named.name, named.endings[0][1:]):
        raise ValueError(f"the name {arguments.out} does not go with --format {arguments.format}")
    if arguments.scheduler and kind.name != "zarr":
        raise ValueError("a cluster writes OME-Zarr only, as other files have a single writer")
    for option in vars(arguments).keys() - kind.options:
        if takers := [other.name for other in KINDS.values() if option in other.options]:
            flag = option.replace("_", "-")
            raise ValueError(f"--{flag} is for the formats {', '.join(takers)}, not {kind.name}")
    return kind
