"""napari's Save dialog starts on its own TIFF writer, and a plugin cannot ask to come first.

That writer loads a whole movie into memory and drops its scale and times. Given a name that ends
in .ome.tif, it also declares the frames to be channels. So for our movies the dialog starts on our
OME-TIFF, and that name always means our writer. Other layers are left as they were.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

from napari_photosite.model import Image

_OURS, _NAPARIS = "napari-photosite.write_ome_tiff", ("napari.write_image", "napari.write_labels")


@cache
def prefer_our_writer() -> None:
    from napari.plugins import _npe2
    from napari.utils import notifications

    list_types, write = _npe2.file_extensions_string_for_layers, _npe2.write_layers

    def our_writer(layers: Sequence[Any]) -> Any:
        return next((each for each in list_types(layers)[1] if each.command == _OURS), None)

    def list_ours_first(layers: Sequence[Any]) -> tuple[str, list[Any]]:
        text, writers = list_types(layers)
        if not _is_our_movie(layers):
            return text, writers
        entries = zip(text.split(";;"), writers, strict=True)
        ordered = sorted(entries, key=lambda entry: entry[1].command != _OURS)
        return ";;".join(title for title, _ in ordered), [writer for _, writer in ordered]

    def write_as_named(
        path: Any, layers: Any, plugin_name: str | None = None, writer: Any = None
    ) -> Any:
        if writer is not None and writer.command in _NAPARIS and _is_our_movie(layers):
            ours = our_writer(layers)
            if ours is not None and str(path).lower().endswith(tuple(ours.filename_extensions)):
                writer = ours
            else:
                notifications.show_warning(
                    "napari's own file types keep neither the scale nor the times of a movie. "
                    "The type Photosite OME-TIFF does."
                )
        return write(path, layers, plugin_name, writer)

    _npe2.file_extensions_string_for_layers, _npe2.write_layers = list_ours_first, write_as_named


def _is_our_movie(layers: Sequence[Any]) -> bool:
    image = layers[0].metadata.get("photosite") if len(layers) == 1 else None
    return isinstance(image, Image) and layers[0].ndim > 2
