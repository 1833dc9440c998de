"""The napari window of `photosite view`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import napari
from napari.utils.notifications import show_error, show_info
from qtpy.QtCore import QEventLoop, QTimer

from napari_photosite.errors import EXPLAINED_ERRORS
from napari_photosite.formats import FORMATS
from napari_photosite.opening import open
from napari_photosite.plugin.layers.adapter import dataset_layers
from napari_photosite.plugin.layers.arrival import watch
from napari_photosite.samples import sample_path

_PICTURE_SIZE = (1280, 800)


def show_files(
    paths: Sequence[str], screenshot: str | None, *, on_error: Callable[[Exception], None]
) -> int:
    """Show the files that open, and report those that do not. Returns how many opened."""
    errors: list[Exception] = []
    layers: dict[Path, list[Any]] = {}
    for path in paths or [str(sample_path(FORMATS[0].name))]:
        try:
            dataset = open(path)
            layers[dataset.path] = dataset_layers(dataset)
        except EXPLAINED_ERRORS as error:
            on_error(error)
            errors.append(error)
    if not layers:
        return 0

    viewer = napari.Viewer(title="napari: Photosite")
    watch(viewer)
    shown = [layer for group in layers.values() for layer in group]
    for data, settings, kind in shown:
        getattr(viewer, f"add_{kind}")(data, **settings)
    viewer.canvas.overlays.scale_bar.visible = True
    if screenshot:
        try:
            save_picture(viewer, screenshot)
        finally:
            viewer.close()
    else:
        for failure in errors:
            show_error(str(failure))
        if any(m["metadata"]["image_metadata"]["pitch_on"] == "sensor" for _, m, _ in shown):
            show_info("The scale bar measures the sensor. The Recording widget calibrates it.")
        napari.run()
    return max(len(paths), 1) - len(errors)


def save_picture(viewer: Any, path: str | Path) -> None:
    """Save the whole window, once it has been laid out and the view fits."""
    viewer.window.resize(*_PICTURE_SIZE)
    for _ in range(3):  # the docks settle one after another
        _let_qt_draw()
        viewer.fit_to_view()
    _let_qt_draw()
    viewer.screenshot(str(path), canvas_only=False, flash=False)


def _let_qt_draw() -> None:
    loop = QEventLoop()
    QTimer.singleShot(300, loop.quit)
    loop.exec()
