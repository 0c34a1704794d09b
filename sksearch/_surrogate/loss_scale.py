"""Scores as the logarithm of a loss, shifted and scaled to be free of the scorer's units."""

import numpy as np

_LEADERS = 5
_FINEST_UNIT = 0.1  # of the lowest loss
_INFERRED_LOSS = 0.25  # of the median distance from the best score, where no bound is known
_NEARLY_PERFECT = 0.25
_DECIMALS = 7  # hides the rounding errors by which a rescaled target differs


class LossScale:
    """`scores` are finite, and not all equal. They are `noisy` if they come from single folds."""

    def __init__(self, scores: np.ndarray, best_possible: float | None, noisy: bool) -> None:
        self._top = scores.max()
        gaps = np.sort(self._top - scores)
        gaps = gaps[gaps > 0]
        typical_gap = float(gaps[(len(gaps) - 1) // 2] + gaps[len(gaps) // 2]) / 2
        if best_possible is None and noisy and self._top <= 1:
            best_possible = float(self._top > 0)  # as for nearly all scorers
        if best_possible is None or best_possible < self._top:
            self._best_loss = _INFERRED_LOSS * typical_gap
        else:
            self._best_loss = max(best_possible - self._top, 1e-3 * typical_gap)
        if noisy:
            # A fold without errors is luck, and must not stand far apart from one with a few.
            self._unit = max(self._best_loss, _NEARLY_PERFECT * gaps[len(gaps) // 4])
        else:
            # Plain log loss at first. As the leaders close up, the origin moves towards them,
            # which keeps them apart.
            finest = _FINEST_UNIT * self._best_loss
            self._unit = np.clip(1.5 * gaps[:_LEADERS][-1], finest, self._best_loss)
        places = np.array([0.25, 0.75]) * (len(gaps) - 1)
        lower, upper = np.interp(places, np.arange(len(gaps)), np.log1p(gaps / self._unit))
        self._worst = max(upper + 2 * (upper - lower), 1.0)

    def log_loss(self, scores: np.ndarray) -> np.ndarray:
        """Zero for the best score so far. Diverged fits are capped, lest they own the model."""
        log_loss = np.minimum(np.log1p(np.maximum(self._top - scores, 0) / self._unit), self._worst)
        return np.round(log_loss, _DECIMALS)

    def loss(self, score: float) -> float:
        """The distance from a perfect score, in the units of exp(log_loss)."""
        return round((self._best_loss + self._top - score) / self._unit, _DECIMALS)
