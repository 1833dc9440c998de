"""Where a frame cannot be read, napari leaves the one before on the canvas as if it were this one.

It also stops slicing the other layers, and refuses a whole movie for its first or middle frame.
No hook comes before a layer's first read, so the request that does the reading is wrapped. Only
our own arrays are treated differently.
"""

from collections import deque
from functools import cache
from typing import Any

from napari_photosite.errors import EXPLAINED_ERRORS, FormatError, sentence_for
from napari_photosite.lazy import SourceArray
from napari_photosite.plugin.workarounds.volume_guard import must_not_load_whole

_causes: "deque[tuple[int, str]]" = deque(maxlen=256)


@cache
def blank_unreadable_slices() -> None:
    """From now on a slice that fails is empty, and `cause_of_blank` says why."""
    from napari.layers._scalar_field import _slice

    read = _slice._ScalarFieldSliceRequest.__call__

    def read_or_blank(request: Any) -> Any:
        is_ours = isinstance(request.data_at_data_level, SourceArray)
        try:
            if is_ours:
                _refuse_a_whole_recording(request)
            return read(request)
        except EXPLAINED_ERRORS as error:
            if not (is_ours or isinstance(error, FormatError)):
                raise
            cause = error.cause if isinstance(error, FormatError) else sentence_for(error)
            _causes.append((request.id, cause))
        return _slice._ScalarFieldSliceResponse.make_empty(
            slice_input=request.slice_input,
            rgb=request.rgb,
            request_id=request.id,
            dtype=request.dtype,
        )

    _slice._ScalarFieldSliceRequest.__call__ = read_or_blank


def cause_of_blank(layer: Any) -> str | None:
    """Why the layer shows nothing just now, if it failed to read."""
    shown = getattr(getattr(layer, "_slice", None), "request_id", None)
    return dict(_causes.copy()).get(shown) if shown is not None else None


def _refuse_a_whole_recording(request: Any) -> None:
    """For a layer that arrives in such a view, or that was hidden and is made visible in one."""
    has_time_on_show = request.slice_input.ndim > 2 and 0 in request.slice_input.displayed
    if has_time_on_show and must_not_load_whole(request.data_at_data_level):
        raise ValueError("this view would load every frame. Go back to the 2-D view.")
