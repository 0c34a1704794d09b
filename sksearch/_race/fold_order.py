"""Which folds a candidate gets next."""

import zlib

from sksearch._results.ledger import Ledger
from sksearch._space.candidates import Candidates


class FoldOrder:
    """Candidates start on different folds, so that no fold's quirks decide the race.

    Each keeps its order of the folds at every budget, which lets its paused models go on.
    """

    def __init__(self, candidates: Candidates, ledger: Ledger, seed: int) -> None:
        self._candidates, self._ledger, self._seed = candidates, ledger, seed
        self._starts: dict[int, int] = {}

    def deal(self, entrants: list[int]) -> None:
        """Spread an opening evenly. Others start by their setting, so that it can be foreseen."""
        for number, candidate in enumerate(entrants):
            self._starts[candidate] = self._seed + number

    def start_together(self, entrants: list[int], group: int | None = None) -> None:
        """Let them all begin on one group, so that their scores compare directly."""
        screening = self._ledger.folds.screening
        start = screening.index(group) if group in screening else self._seed
        self._starts |= dict.fromkeys(entrants, start)

    def left(self, candidate: int, level: int) -> list[int]:
        """The groups of folds that it has not had at this budget, in its order."""
        start = self._starts.get(candidate)
        if start is None:
            start = zlib.crc32(self._candidates.points[candidate].tobytes(), self._seed)
        done = self._ledger.groups_done(candidate, level)
        return [group for group in self._ledger.folds.in_turn(start) if group not in done]
