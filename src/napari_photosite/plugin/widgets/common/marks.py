"""The in and out marks of a recording, which the Motion and Export widgets share."""

import weakref
from typing import Any

from psygnal import Signal

from napari_photosite.plugin.layers.origin import recording_of

_marks: "weakref.WeakKeyDictionary[Any, dict[str, Marks]]" = weakref.WeakKeyDictionary()


class Marks:
    """Two frame indices, both included. None stands for the recording's own end.

    Connect a bound method to `changed`: it is held weakly, and the marks outlive any widget.
    """

    changed = Signal()

    def __init__(self) -> None:
        self.first: int | None = None
        self.last: int | None = None

    def frames(self, count: int) -> range:
        """The marked frames of a movie that has `count` of them."""
        return range(count)[self.first : None if self.last is None else self.last + 1]

    def set(self, first: int | None, last: int | None) -> None:
        if first is not None and last is not None and last < first:
            first, last = last, first
        if (first, last) != (self.first, self.last):
            self.first, self.last = first, last
            self.changed.emit()

    def mark_in(self, frame: int) -> None:
        """An out mark before this frame is dropped."""
        self.set(frame, None if self.last is None or self.last < frame else self.last)

    def mark_out(self, frame: int) -> None:
        """An in mark after this frame is dropped."""
        self.set(None if self.first is None or self.first > frame else self.first, frame)


def marks_of(viewer: Any, layer: Any) -> Marks:
    """The same for every layer of the recording."""
    return _marks.setdefault(viewer, {}).setdefault(recording_of(layer), Marks())
