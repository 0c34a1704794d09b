"""What a fit costs, by its budget and by the work that the fitted models have counted."""

import numpy as np

from sksearch._surrogate.beliefs import Beliefs

_UNCOUNTED = 0.4  # the share of a typical fit that its counters do not see
_PENALTY = 0.3


class RelativeCosts:
    """A ridge regression of the log of the work, in which each budget has its own level.

    Seconds would be more exact, but no seed could repeat them.
    """

    def __init__(self, beliefs: Beliefs, work: dict[tuple[int, int], float]) -> None:
        self._cells, self._slopes = beliefs.cells, None
        if len(work) < 2:
            return
        candidates, levels = np.array(list(work)).T
        features = self._cells.features_of(beliefs.codes(candidates.tolist()))
        table = np.column_stack([features, np.log(list(work.values()))])
        self._centre = features.mean(axis=0)
        for level in set(levels.tolist()):
            table[levels == level] -= table[levels == level].mean(axis=0)
        X, y = table[:, :-1], table[:, -1]
        self._slopes = np.linalg.solve(X.T @ X + _PENALTY * np.eye(X.shape[1]), X.T @ y)

    def __call__(self, codes: np.ndarray) -> np.ndarray:
        """Of a fit of each setting, as a multiple of a typical one at the same budget."""
        if self._slopes is None:
            return np.ones(len(codes))
        log_work = (self._cells.features_of(codes) - self._centre) @ self._slopes
        return _UNCOUNTED + (1 - _UNCOUNTED) * np.exp(log_work)
