"""One colour bar for a layer and the result that covers it.

Two bars with the same title, side by side, would leave it open which to read.
"""

import weakref
from typing import Any

_handovers: "weakref.WeakKeyDictionary[Any, _Handover]" = weakref.WeakKeyDictionary()


def replace_colorbar(viewer: Any, source: Any, result: Any) -> None:
    """Put the source's colour bar away for as long as the result is in sight."""
    if result not in _handovers and source.colorbar.visible:
        _handovers[result] = _Handover(viewer, source, result)


class _Handover:
    def __init__(self, viewer: Any, source: Any, result: Any) -> None:
        self._viewer, self._source, self._result = map(weakref.ref, (viewer, source, result))
        result.events.visible.connect(self._update)
        viewer.layers.events.removed.connect(self._update)
        self._update()

    def _update(self) -> None:
        viewer, source, result = self._viewer(), self._source(), self._result()
        if viewer is None or source is None or result is None or source not in viewer.layers:
            return
        is_present = result in viewer.layers
        source.colorbar.visible = not (is_present and result.visible)
        if not is_present:
            _handovers.pop(result, None)
