"""Keyence laser microscope scans: .vk3 and .vk4, and the .vk6 and .vk7 that wrap them."""

from pathlib import Path

from napari_photosite.errors import FormatError, warn
from napari_photosite.files import SourceFile
from napari_photosite.formats.keyence.container import Contents, read_container
from napari_photosite.formats.keyence.dataset import build_dataset
from napari_photosite.formats.keyence.header import SIGNATURES, Header, read_header
from napari_photosite.formats.keyence.omissions import Omissions
from napari_photosite.model import Dataset

__all__ = ["read"]

_OTHER_KEYENCE_FILES = {
    ".cag": "a .cag is a Keyence analysis project that holds many scans. Open the original .vk4, "
    ".vk6 or .vk7 files, or save each scan from MultiFileAnalyzer, or unpack them with the "
    "surfalize package",
    ".zag": "a .zag is a Keyence analysis project that holds many .zon measurements, which "
    "Photosite does not read. The SurfaceTopography package does",
    ".zon": "a .zon is a measurement from a Keyence VR series profilometer, which Photosite does "
    "not read. Gwyddion and the SurfaceTopography package do",
}
# All three can start with KPK0, so the name decides where it can.
_SUFFIX_BY_SIGNATURE = {b"KPK0": ".cag", b"KPK1": ".zon"}


def read(path: Path, *, mask_invalid: bool = True) -> Dataset:
    """Open a scan.

    Args:
        path: The file, which is recognised by its first bytes.
        mask_invalid: Whether unmeasured heights become NaN. They are counted either way.
    """
    omitted = Omissions()
    contents, header = _read_structure(SourceFile.at(path), omitted)
    if omitted.parts:
        warn(
            path,
            f"the file is {omitted.verdict}, so some of it is left out: {'; '.join(omitted.parts)}",
        )
    return build_dataset(path, header, contents, mask_invalid)


def _read_structure(file: SourceFile, omitted: Omissions) -> tuple[Contents, Header]:
    with file.open() as reader:
        start = reader.read(0, min(file.size, 4), "the signature")
        if start in SIGNATURES:
            return Contents(file), read_header(file, reader, omitted)
    if start[:3] in (b"VK6", b"VK7"):
        contents = read_container(file, start[:3].decode("ascii").lower(), omitted)
        with contents.stream.open() as reader:
            return contents, read_header(contents.stream, reader, omitted)
    for suffix in (file.path.suffix.lower(), _SUFFIX_BY_SIGNATURE.get(start)):
        if suffix in _OTHER_KEYENCE_FILES:
            raise FormatError(file.path, _OTHER_KEYENCE_FILES[suffix])
    raise FormatError(
        file.path, "this is not a Keyence scan: it does not start with VK3_, VK4_, VK6 or VK7"
    )
