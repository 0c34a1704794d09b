"""Which folds a candidate gets next."""

import zlib

import numpy as np

from sksearch._results.ledger import Ledger


class FoldOrder:
    """Candidates start on different folds, so that no fold's quirks decide the race.

    Each keeps its order of the folds at every budget, which lets its paused models go on.
    In a short race of nets all have the same `start`, so that their few scores can be compared.
    """

    def __init__(self, seed: int, start: int | None = None) -> None:
        self._seed, self._start, self._starts = seed, start, dict[int, int]()

    def deal(self, entrants: list[int]) -> None:
        """Spread an opening evenly. Others start by their setting, so that it can be foreseen."""
        for candidate in entrants:
            self._starts.setdefault(candidate, self._seed + len(self._starts))

    def left(
        self, ledger: Ledger, candidate: int, point: np.ndarray, level: int, deciding: list[int]
    ) -> list[int]:
        """The groups that it has not had at this budget. Those `deciding` the mean come first."""
        folds, done = ledger.folds, ledger.groups_done(candidate, level)
        start = self._starts.get(candidate, zlib.crc32(point.tobytes(), self._seed))
        start = start if self._start is None else self._start
        in_turn = [(start + step) % len(folds) for step in range(len(folds))]
        groups = dict.fromkeys([*deciding, *in_turn])
        return [group for group in groups if group not in done]
