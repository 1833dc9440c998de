"""The reader and the sample data of the manifest. Declining a file imports nothing heavy."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_photosite import formats
from napari_photosite.errors import FormatError

if TYPE_CHECKING:
    from napari_photosite.model import Dataset

Paths = str | Path | Sequence[str | Path]
_NO_LAYERS = [(None,)]


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    """Accept by extension, so that a damaged file gets its cause rather than a refusal."""
    paths = _as_list(path)
    return read_layers if paths and all(map(formats.by_extension, paths)) else None


def read_layers(path: Paths) -> list[Any]:
    from napari_photosite.opening import open
    from napari_photosite.plugin.layers.adapter import dataset_layers
    from napari_photosite.plugin.layers.arrival import watch
    from napari_photosite.plugin.workarounds.open_viewers import open_viewers

    paths = _as_list(path)
    format_ = formats.by_extension(paths[0])
    if len(paths) > 1 and format_ and format_.has_sequences:
        datasets = [open(paths)]
    else:
        opened = [open(each) for each in paths]
        datasets = list({dataset.path: dataset for dataset in opened}.values())

    for dataset in datasets:
        if not dataset.images:
            raise FormatError(
                dataset.path, "this file holds headers but no pictures; `photosite info` shows them"
            )
    for viewer in open_viewers():
        watch(viewer)
    if len(paths) == 1 and _is_shown_through_another_member(datasets[0], Path(paths[0])):
        return _NO_LAYERS
    return [layer for dataset in datasets for layer in dataset_layers(dataset)]


def _is_shown_through_another_member(dataset: "Dataset", member: Path) -> bool:
    """napari opens the dropped files of a set one by one; the recording should appear once."""
    import sys

    napari_viewer = sys.modules.get("napari.viewer")
    viewer = napari_viewer and napari_viewer.current_viewer()
    names = {image.data.name for image in dataset.images.values()}
    shown = [
        layer
        for layer in (viewer.layers if viewer else [])
        if layer.metadata.get("path") == str(dataset.path) and layer.source.path
    ]
    return names <= {getattr(layer.data, "name", None) for layer in shown} and all(
        Path(layer.source.path).name != member.name for layer in shown
    )


def _as_list(path: Paths) -> list[str | Path]:
    return [path] if isinstance(path, str | Path) else list(path)


def __getattr__(name: str) -> Callable[[], list[Any]]:
    """`NAME_sample` is the manifest's command for the built-in sample NAME."""
    if not name.endswith("_sample"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def sample() -> list[Any]:
        from napari_photosite.samples import sample_path

        return read_layers(sample_path(name.removesuffix("_sample")))

    return sample
