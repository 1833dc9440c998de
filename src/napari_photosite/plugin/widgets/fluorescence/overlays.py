"""Making room for a result that is partly clear."""

import weakref
from typing import Any

from napari_photosite.model import Image


class Overlays:
    """Another overlay would show through the clear parts of a result, where the anatomy should."""

    def __init__(self, viewer: Any) -> None:
        self._layers = viewer.layers
        self._hidden_for: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()

    def has_made_way_for(self, layer: Any) -> bool:
        return layer in self._hidden_for

    def make_way_for(self, layer: Any, movie: Image) -> None:
        """Hide the other overlays, and show the anatomy that was recorded with `movie`."""
        hidden = self._hidden_for.setdefault(layer, weakref.WeakSet())
        anatomy = movie.metadata.get("background")
        for other in self._layers:
            image = other.metadata.get("photosite")
            is_ours = isinstance(image, Image)
            is_overlay = "map_of" in other.metadata or (is_ours and image.display.diverging)
            if is_overlay and other.visible and other is not layer:
                other.visible = False
                hidden.add(other)
            elif is_ours and image.dataset is movie.dataset and image.name == anatomy:
                other.visible = True

    def uncover(self) -> None:
        """Bring back what was hidden for the results that have been removed."""
        for result in [layer for layer in self._hidden_for if layer not in self._layers]:
            for layer in self._hidden_for.pop(result):
                layer.visible = True
