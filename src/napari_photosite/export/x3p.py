"""A height map as X3P (ISO 25178-72): a ZIP of main.xml, its checksum, and the heights."""

import hashlib
import math
import os
import time
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from napari_photosite.export.record import CREATOR, spelled_out
from napari_photosite.export.staging import output_path, staged
from napari_photosite.model import Image
from napari_photosite.processing.topography.maps import bands, check_pitch, height_source
from napari_photosite.processing.topography.preparation import steps_of
from napari_photosite.processing.topography.units import Calibration, in_micrometres
from napari_photosite.progress import Progress, unreported

ENDING = ".x3p"

_NAMESPACE = "http://www.opengps.eu/2008/ISO5436_2"
_HEIGHTS, _CHECKSUM = "bindata/data.bin", "md5checksum.hex"
_METRES = 1e-6
_UNKNOWN = "not available"


def write_x3p(
    image: Image,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress = unreported,
) -> Path:
    """Write a calibrated height map for MountainsMap, Gwyddion and other metrology programs.

    Heights are stored as 64-bit floats in metres, top row first, with NaN where unmeasured. The
    comment lists any levelling and filters.

    Args:
        image: One height map, with its pixel size and its heights in units of length.
        path: The file to write, ending in .x3p.
        overwrite: Replace an existing file, once the new one is whole.
        progress: Called with the fraction done.

    Raises:
        ValueError: The image is not a calibrated height map.
    """
    calibration, target = require_calibration(image), output_path(path)
    if target.suffix.lower() != ENDING:
        raise ValueError(f"An X3P file's name ends in {ENDING}, and {target.name} does not.")
    check_pitch(calibration.pitch)
    # X3P has no negative steps, so a flipped axis is stored the way it is shown.
    as_shown = tuple(slice(None, None, 1 if step > 0 else -1) for step in calibration.pitch)
    source, digest = height_source(image.data[as_shown]), hashlib.md5(usedforsecurity=False)

    with (
        staged(target, image, overwrite=overwrite) as draft,
        zipfile.ZipFile(draft, "w") as archive,
    ):
        # Not compressed: noisy floats shrink little, and a stitched map would take minutes.
        entry = zipfile.ZipInfo(_HEIGHTS, time.localtime()[:6])
        entry.file_size = 8 * math.prod(source.shape)  # settles whether ZIP64 is needed
        with archive.open(entry, "w") as stream:
            for _, band in bands(source, progress):
                stored = (band * (calibration.height_factor * _METRES)).astype("<f8").tobytes()
                digest.update(stored)
                stream.write(stored)
        xml = _main_xml(image, calibration, digest.hexdigest())
        archive.writestr("main.xml", xml)
        checksum = hashlib.md5(xml, usedforsecurity=False).hexdigest()
        archive.writestr(_CHECKSUM, f"{checksum} *main.xml\n")
    return target


def require_calibration(image: Image) -> Calibration:
    calibration = Calibration.of(image)
    if calibration.missing:
        raise ValueError(f"X3P needs {calibration.missing}, which {image.name} does not have.")
    return calibration


def _main_xml(image: Image, calibration: Calibration, checksum: str) -> bytes:
    axes = {}
    for name, axis in (("CX", 1), ("CY", 0)):
        step, start = calibration.pitch[axis], image.translate[axis]
        start *= in_micrometres(image.units[axis]) or 1
        start += min(step, 0) * (image.data.shape[axis] - 1)
        axes[name] = _axis("I", abs(step) * _METRES, start * _METRES)
    rows, columns = image.data.shape
    records = {
        "Record1": {
            "Revision": "ISO5436 - 2000",  # some readers refuse the newer edition's wording
            "FeatureType": "SUR",
            "Axes": {**axes, "CZ": _axis("A", 1, 0)},
        },
        "Record2": _provenance(image),
        "Record3": {
            "MatrixDimension": {"SizeX": columns, "SizeY": rows, "SizeZ": 1},
            "DataLink": {"PointDataLink": _HEIGHTS, "MD5ChecksumPointData": checksum},
        },
        "Record4": {"ChecksumFile": _CHECKSUM},
    }
    root = ElementTree.Element("p:ISO5436_2", {"xmlns:p": _NAMESPACE})
    _fill(root, records)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def _axis(kind: str, increment: float, offset: float) -> dict[str, Any]:
    numbers = {"Increment": f"{increment:.15g}", "Offset": f"{offset:.15g}"}
    return {"AxisType": kind, "DataType": "D", **numbers}


def _provenance(image: Image) -> dict[str, Any]:
    """The date is the scan's where the file gives one, and else today's."""
    dataset = image.dataset
    summary = dataset.metadata.get("summary", {}) if dataset else {}
    origin = f"{image.name} of {dataset.path.name}" if dataset else image.name
    return {
        "Date": summary.get("time") or time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
        "Creator": CREATOR,
        "Instrument": dict.fromkeys(("Manufacturer", "Model", "Serial", "Version"), _UNKNOWN),
        "ProbingSystem": {
            "Type": "NonContacting" if dataset else "Software",
            "Identification": summary.get("lens") or _UNKNOWN,
        },
        "Comment": f"{origin}; {', then '.join(steps_of(image)) or 'unprocessed'}; top row first",
    }


def _fill(parent: ElementTree.Element, children: dict[str, Any]) -> None:
    for tag, content in children.items():
        element = ElementTree.SubElement(parent, tag)
        if isinstance(content, dict):
            _fill(element, content)
        else:
            element.text = spelled_out(content)
