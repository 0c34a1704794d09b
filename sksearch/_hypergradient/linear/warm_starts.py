"""Earlier solutions of one fold, from which later solves start."""

from typing import NamedTuple

import numpy as np

_MOST_ENTRIES = 5_000_000


class WarmStart(NamedTuple):
    #: Of the penalties.
    logarithms: np.ndarray
    coefficients: np.ndarray
    #: The derivative of the coefficients in each logarithm.
    tangents: np.ndarray


class WarmStarts:
    """Keeps the latest two, and as many more as take little memory."""

    def __init__(self) -> None:
        self._kept: list[WarmStart] = []

    def add(self, new: WarmStart) -> None:
        others = [old for old in self._kept if not np.array_equal(old.logarithms, new.logarithms)]
        room = max(1, _MOST_ENTRIES // (new.coefficients.size + new.tangents.size))
        self._kept = [new, *others[:room]]

    def nearest_first(self, logarithms: np.ndarray) -> list[WarmStart]:
        return sorted(self._kept, key=lambda old: np.abs(old.logarithms - logarithms).sum())
