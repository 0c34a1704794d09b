"""Scores as the logarithm of a loss, which no shift or change of units alters."""

import math

import numpy as np

_LEADERS = 5
_FINEST_UNIT = 0.1  # of the lowest loss
# Where no bound is known, the lowest loss in typical distances from the best score. The scores of
# folds also scatter by chance, and the less so the more rows they have.
_INFERRED_LOSS, _INFERRED_PER_ROOT_OF_ROWS = 0.5, 0.12
_CLOSE = 0.125  # the quantile of the distances that is typical on a single split
_SPREAD = 1.6  # the unit, in distances between the first and the last of the leaders
_NEARLY_PERFECT = 0.25  # the least unit for folds, as a share of the distances' lower quartile
_FENCE = 2.0  # in interquartile ranges above the upper quartile
_DECIMALS = 7  # hides the rounding errors by which a rescaled target differs


class LossScale:
    """`scores` are finite, and not all equal. `fold_rows` is given if they are of single folds."""

    def __init__(
        self, scores: np.ndarray, best_possible: float | None, fold_rows: float | None = None
    ) -> None:
        self._top = scores.max()
        gaps = np.sort(self._top - scores)
        gaps = gaps[gaps > 0]
        typical_gap = float(gaps[(len(gaps) - 1) // 2] + gaps[len(gaps) // 2]) / 2
        if best_possible is None or best_possible < self._top:
            by_chance = _INFERRED_PER_ROOT_OF_ROWS * math.sqrt(fold_rows or 0) * typical_gap
            self._best_loss = by_chance or _INFERRED_LOSS * np.quantile(gaps, _CLOSE)
        else:
            self._best_loss = max(best_possible - self._top, 1e-3 * typical_gap)
        if fold_rows:
            # A fold without errors is luck, and must not stand far apart from one with a few.
            self._unit = max(self._best_loss, _NEARLY_PERFECT * gaps[len(gaps) // 4])
        else:
            # Plain log loss at first. As the leaders close up, the origin moves towards them,
            # which keeps them apart.
            finest = _FINEST_UNIT * self._best_loss
            self._unit = min(max(_SPREAD * gaps[:_LEADERS][-1], finest), self._best_loss)
        lower, upper = np.log1p(gaps[[len(gaps) // 4, 3 * len(gaps) // 4]] / self._unit)
        self._fence = max(upper + _FENCE * (upper - lower), 1.0)

    def log_loss(self, scores: np.ndarray) -> np.ndarray:
        """Zero for the best score so far. Diverged fits are capped, lest they own the model."""
        log_loss = np.log1p(np.maximum(self._top - scores, 0) / self._unit)
        return np.round(np.minimum(log_loss, self._fence), _DECIMALS)

    def loss(self, score: float) -> float:
        """The distance from a perfect score, in the units of exp(log_loss)."""
        return round((self._best_loss + self._top - score) / self._unit, _DECIMALS)

    def slope(self, log_loss: float) -> float:
        """The share of the loss that one unit of log loss is worth there."""
        shifted = math.exp(max(log_loss, 0))
        return round(shifted / (shifted - 1 + self._best_loss / self._unit), _DECIMALS)
