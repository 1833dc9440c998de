"""napari gives widgets a proxy of the viewer, which wraps whatever is reached through it.

It wraps each layer anew, so `is` fails. And it takes any object whose module's name starts with
"napari" for its own, with no way to opt out, so other plugins would get our arrays in a wrapper
that cannot be pickled.
"""

from typing import Any

import dask.array as da

from napari_photosite.lazy import SourceArray


def unwrap(viewer: Any) -> Any:
    """The viewer behind the proxy."""
    return getattr(viewer, "__wrapped__", viewer)


def keep_arrays_unwrapped() -> None:
    SourceArray.__module__ = da.Array.__module__
