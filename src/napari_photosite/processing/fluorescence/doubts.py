"""How a method says that its conditions do not hold."""

import warnings
from collections.abc import Iterable


def warn_of(doubts: Iterable[str]) -> None:
    """For scripts. Widgets show the same sentences themselves."""
    for doubt in doubts:
        warnings.warn(doubt, UserWarning, stacklevel=3)
