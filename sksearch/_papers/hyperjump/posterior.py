"""The surrogate's predictions, combined with the scores that are known for certain."""

import math
from collections.abc import Sequence

import numpy as np

from sksearch._papers.hyperjump.risk import expected_improvement
from sksearch._results.ledger import Ledger
from sksearch._space.candidates import Candidates
from sksearch._surrogate.beliefs import Beliefs


class Posterior:
    """All are log losses, and need a model that is up to date."""

    def __init__(self, model: Beliefs, ledger: Ledger) -> None:
        self._model, self._ledger = model, ledger

    def incumbent(self) -> float | None:
        """The best result at the full budget."""
        best = self._best_full_score()
        return None if best is None else float(self._model.scale.log_loss(np.array(best)))

    def reference_loss(self) -> float:
        """What a regret is compared with: the incumbent's loss, or else a typical one."""
        best = self._best_full_score()
        return self._model.scale.loss(
            float(np.median(self._model.scores)) if best is None else best
        )

    def _best_full_score(self) -> float | None:
        return max(self._ledger.scores_at[self._model.full].values(), default=None)

    def expected_gains(self, points: np.ndarray, candidates: Candidates) -> np.ndarray:
        """Each point's expected improvement at the full budget, in units of the leaders' gap."""
        names = [-1 if (found := candidates.find(each)) is None else found for each in points]
        prediction = self._model.predict(self._model.cells.of(points), names)
        mean, sd = prediction.mean, prediction.sd()
        incumbent = self.incumbent()
        return expected_improvement(mean, sd, mean.min() if incumbent is None else incumbent)

    def about(self, candidates: list[int], levels: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Means and deviations, with a row per level."""
        names = candidates * len(levels)
        budgets = np.repeat(levels, len(candidates))
        prediction = self._model.predict(self._model.codes(names), names, budgets)
        known = self._known(candidates, levels)
        mean, sd = prediction.mean.reshape(known.shape), prediction.sd().reshape(known.shape)
        return np.where(np.isnan(known), mean, known), np.where(np.isnan(known), sd, 0)

    def _known(self, candidates: list[int], levels: Sequence[int]) -> np.ndarray:
        scores = self._ledger.scores_at
        table = [[scores[level].get(c, math.nan) for c in candidates] for level in levels]
        return self._model.scale.log_loss(np.array(table))
