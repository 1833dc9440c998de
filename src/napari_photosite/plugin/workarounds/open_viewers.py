"""napari does not tell a reader or a writer which viewer asked, and has no public list of them."""

import sys
from typing import Any


def open_viewers() -> list[Any]:
    """Every viewer with a window. It does not import napari."""
    module = sys.modules.get("napari.viewer")
    if module is None:
        return []
    instances = getattr(module.Viewer, "_instances", [module.current_viewer()])
    return [viewer for viewer in instances if viewer is not None]
