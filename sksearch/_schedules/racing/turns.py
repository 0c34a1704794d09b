"""Which folds a candidate gets next."""

import numpy as np

from sksearch._schedules.history import History


class Turns:
    """Candidates start on different folds, so that no fold's quirks decide the race.

    Each keeps its order of the folds at every budget, which lets its paused models go on.
    """

    def __init__(self, history: History, rng: np.random.Generator) -> None:
        self._history, self._folds = history, history.folds
        self._starts: dict[int, int] = {}
        self._offset = int(rng.integers(len(self._folds)))

    def take(self, candidate: int, level: int, n_groups: int) -> tuple[int, ...]:
        start = self._starts.setdefault(candidate, self._offset + len(self._starts))
        done = self._history.groups_done(candidate, level)
        groups = [group for group in self._folds.in_turn(start) if group not in done]
        return self._folds.folds_of(groups[:n_groups])
