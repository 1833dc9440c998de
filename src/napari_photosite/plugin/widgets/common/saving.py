"""Asking where to save."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qtpy.compat import getsavefilename

from napari_photosite.model import Image, recording_name
from napari_photosite.samples import is_sample


def ask_where_to_save(
    widget: Any, image: Image | None, what: str, kind: str, endings: Sequence[str]
) -> Path | None:
    """A path with one of `endings`, or None if the user declines. It may be replaced.

    The dialog proposes "<recording> <what>" beside the recording. `kind` names the file type,
    such as "CSV".
    """
    dataset = image and image.dataset
    name = f"{recording_name(dataset.path)} {what}".strip() if dataset else what or "export"
    folder = dataset.path.parent if dataset and not is_sample(dataset.path) else Path.home()
    start = folder / f"{name}{endings[0]}"
    patterns = " ".join(f"*{ending}" for ending in endings)
    typed, _ = getsavefilename(widget.native, f"Save as {kind}", str(start), f"{kind} ({patterns})")
    if not typed or typed.lower().endswith(tuple(endings)):
        return Path(typed) if typed else None
    # The dialog asked about replacing only the name as it was typed.
    path = Path(typed + endings[0])
    if path.exists():
        raise FileExistsError(f"{path} exists already. Choose it in the dialog to replace it.")
    return path
