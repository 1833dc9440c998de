"""What a .vk6 or .vk7 holds: a VK4 stream, an error mask, an HDR image and more settings."""

import struct
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_photosite.errors import FormatError
from napari_photosite.files import SourceFile
from napari_photosite.formats.keyence.archive import Member, Stream
from napari_photosite.formats.keyence.omissions import Omissions, UnknownLayoutError
from napari_photosite.formats.keyence.pixels import Raster, check_size
from napari_photosite.formats.keyence.settings import LARGEST_SETTINGS_BYTES, parse_settings

_RASTER_HEADER = struct.Struct("<4I")


@dataclass
class Contents:
    """A file's VK4 stream and, for a container, what lies beside it."""

    stream: Stream
    container: str | None = None
    error_mask: Raster | None = None
    hdr: Raster | None = None
    settings: dict[str, Any] | None = None


def read_container(file: SourceFile, kind: str, omitted: Omissions) -> Contents:
    members = Member(file, ()).inner()
    if "Vk4File" not in members:
        raise FormatError(file.path, "the file is cut off or damaged: its archive has no Vk4File")
    contents = Contents(members["Vk4File"], kind)
    # First, so that nothing optional can use up the room that the scan needs.
    with contents.stream.open():
        pass

    rasters: dict[str, Member] = {}
    with omitted.optional("the error mask and HDR image"):
        rasters = members["Vk6ImageData"].inner() if "Vk6ImageData" in members else {}
    if "ErrorImageData" in rasters:
        with omitted.optional("the error mask"):
            contents.error_mask = _raster(rasters["ErrorImageData"], channels=1)
    if "HdrImageData" in rasters:
        with omitted.optional("the HDR image"):
            contents.hdr = _raster(rasters["HdrImageData"], channels=3)
    if "VK6MeasureCondition" in members:
        with omitted.optional("the instrument settings"):
            contents.settings = _settings(members["VK6MeasureCondition"])
    return contents


def _raster(member: Member, channels: int) -> Raster:
    with member.open() as reader:
        head = reader.read(0, _RASTER_HEADER.size, "its header")
        width, height, pixel_bytes, stride = _RASTER_HEADER.unpack(head)
        check_size(reader, width, height)
        sample_type = {channels: "u1", 4 * channels: "<f4"}.get(pixel_bytes)
        is_filled = _RASTER_HEADER.size + height * stride <= reader.file.size
        if sample_type is None or stride < width * pixel_bytes or not is_filled:
            raise UnknownLayoutError(
                member.file.path,
                f"{reader.file.size:,} bytes do not hold {width} × {height} pixels of "
                f"{pixel_bytes} bytes in rows of {stride}",
            )
    dtype = np.dtype(sample_type)
    return Raster(member, _RASTER_HEADER.size, height, width, channels, dtype, stride)


def _settings(archive: Member) -> dict[str, Any] | None:
    member = replace(archive, limit=LARGEST_SETTINGS_BYTES).inner().get("FocusCompositionCondition")
    if member is None:
        return None
    with member.open() as reader:
        return parse_settings(member.file.path, reader.read(0, reader.file.size, "the settings"))
