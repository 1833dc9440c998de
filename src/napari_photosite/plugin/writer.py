"""The writers of the manifest, for one Image or Labels layer."""

import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from napari_photosite import export
from napari_photosite.formats import EXPORT_ENDINGS
from napari_photosite.plugin.layers.files_in_use import refuse_files_in_use
from napari_photosite.plugin.layers.saved_image import image_to_save
from napari_photosite.plugin.workarounds.open_viewers import open_viewers
from napari_photosite.progress import Progress, unreported

# What the Export widget writes. A name like this means that the wrong type was left selected.
_OTHER_ENDINGS = (".png", ".jpg", ".jpeg", ".gif", ".mp4", ".avi", ".mov", ".cine", ".csv")


def write_ome_tiff(path: str, data: Any, attributes: Mapping[str, Any]) -> list[str]:
    return _save(export.write_ome_tiff, EXPORT_ENDINGS["tiff"], path, data, attributes)


def write_ome_zarr(path: str, data: Any, attributes: Mapping[str, Any]) -> list[str]:
    return _save(export.write_ome_zarr, EXPORT_ENDINGS["zarr"], path, data, attributes)


def write_x3p(path: str, data: Any, attributes: Mapping[str, Any]) -> list[str]:
    return _save(export.write_x3p, (".x3p",), path, data, attributes)


def _save(
    write: Callable[..., Path],
    endings: tuple[str, ...],
    path: str,
    data: Any,
    attributes: Mapping[str, Any],
) -> list[str]:
    if path.lower().endswith(_OTHER_ENDINGS):
        raise OSError(
            f"{Path(path).name} was not written, as the chosen type is {endings[0]}. For a movie, "
            "a picture, a clip or a table, use Plugins > Photosite > Export."
        )
    # napari's dialog asks before replacing, but only about the name as it was typed.
    is_as_typed = path.lower().endswith(endings)
    target = Path(path if is_as_typed else path + endings[0])
    viewers = open_viewers()
    refuse_files_in_use(target, viewers)

    def work(progress: Progress = unreported) -> Path:
        try:
            image = image_to_save(data, attributes)
            return write(image, target, overwrite=is_as_typed, progress=progress)
        except ValueError as error:
            # napari takes any ValueError for "no writer was found", and drops its text.
            raise OSError(f"{target.name} was not written: {error}") from error

    if viewers and threading.current_thread() is threading.main_thread():
        from napari_photosite.plugin.widgets.export.dialog import run_with_dialog

        return [str(run_with_dialog(work, target.name))]
    return [str(work())]
