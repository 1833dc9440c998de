"""Zero in the middle of a signed layer's limits, whatever sets them."""

import weakref
from typing import Any

_reach: "weakref.WeakKeyDictionary[Any, float]" = weakref.WeakKeyDictionary()


def keep_centred(layer: Any, is_signed: bool = True) -> None:
    """Off centre, a colour would stand for another sign, and rest would look like a response."""
    if not is_signed:
        _reach.pop(layer, None)
        layer.events.contrast_limits.disconnect(_on_limits)
        return
    _reach[layer] = float("nan")
    layer.events.contrast_limits.connect(_on_limits)  # twice has no effect
    _centre(layer)


def _on_limits(event: Any) -> None:
    _centre(event.source)


def _centre(layer: Any) -> None:
    low, high = map(float, layer.contrast_limits)
    # Where one handle was dragged, the other follows it.
    moved = [abs(end) for end in (-low, high) if end and end != _reach[layer]]
    _reach[layer] = reach = max(moved or (abs(low), abs(high)))
    if (low, high) != (-reach, reach):
        layer.contrast_limits = -reach, reach
