"""`open`: pick the format, read it, and add the images derived from the stored ones."""

from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

from napari_photosite import formats
from napari_photosite.errors import FormatError
from napari_photosite.files import SourceFile
from napari_photosite.model import Dataset
from napari_photosite.opening.paths import PathLike, expand
from napari_photosite.opening.pixel_size import as_pixel_size, with_pixel_size

__all__ = ["open"]


def open(
    path: PathLike | Iterable[PathLike],
    *,
    pixel_size: float | tuple[float, float] | None = None,
    **options: Any,
) -> Dataset:
    """Open a recording. Its pixels are read only when they are computed.

    Args:
        path: A file. A list, folder or glob of EXR frames is one time series. An OME-TIFF or
            OME-Zarr that this package wrote opens as the image that was exported.
        pixel_size: The size of a pixel on the specimen in µm, or (height, width), in place of
            the file's own.
        **options: The format's options, which its page in the manual lists.

    Raises:
        FormatError: The file is damaged, or not of a format this package reads.
        FileNotFoundError: There is no such file.
    """
    pitch = None if pixel_size is None else as_pixel_size(pixel_size)
    paths, is_series = expand(path)
    format_ = format_of(paths)
    derive = _derivation(format_)
    read_options, derive_options = _share_out(format_, options, format_.package.read, derive)

    if is_series and format_.has_sequences:
        dataset = format_.package.read_sequence(paths, **read_options)
    else:
        dataset = format_.package.read(paths[0], **read_options)
        for other in paths[1:]:
            if format_.package.read(other, **read_options).path != dataset.path:
                raise FormatError(
                    other, f"this is not the recording in {paths[0].name}; open them one by one"
                )
    dataset = derive(dataset, **derive_options)
    if pitch is not None:
        dataset = with_pixel_size(dataset, pitch)
    for image in (*dataset.images.values(), *dataset.extras.values()):
        # Each refers to the other, so one must be completed after it is made.
        object.__setattr__(image, "dataset", dataset)
    return dataset


def format_of(paths: list[Path]) -> formats.Format:
    first = _identify(paths[0])
    for other in paths[1:]:
        if _identify(other) is not first:
            raise FormatError(other, f"its format differs from that of {paths[0].name}")
    return first


def _identify(path: Path) -> formats.Format:
    if format_ := formats.by_extension(path):
        return format_
    if formats.is_store(path):
        return formats.EXPORTS
    with SourceFile.at(path).open() as reader:
        head = reader.handle.read(8)
    if format_ := formats.by_signature(head):
        return format_
    if path.suffix.lower() in formats.EXPORTS.extensions or head.startswith(
        formats.EXPORTS.signatures
    ):
        return formats.EXPORTS
    raise FormatError(path, f"this is not a {formats.titles()} file")


def _derivation(format_: formats.Format) -> Callable[..., Dataset]:
    if format_.derived_by is None:
        return lambda dataset: dataset
    derive: Callable[..., Dataset] = import_module(f"{__name__}.{format_.derived_by}").add_derived
    return derive


def _share_out(
    format_: formats.Format, options: dict[str, Any], *functions: Callable[..., Dataset]
) -> list[dict[str, Any]]:
    """For each function, the options among its keyword-only parameters."""
    if not options:
        return [{} for _ in functions]
    accepted = [function.__kwdefaults__ or {} for function in functions]
    known = sorted({"pixel_size"}.union(*accepted))
    for name in options.keys() - known:
        raise TypeError(
            f"{format_.name} files have no option {name!r}; they take {', '.join(known)}"
        )
    return [{name: options[name] for name in names if name in options} for names in accepted]
