"""What all the scores of a finished search say about every setting at the full budget."""

import numpy as np

from sksearch._fold_groups import FoldWeights
from sksearch._space.space import Space
from sksearch._surrogate.cells import Cells
from sksearch._surrogate.gaussian_process import GaussianProcess
from sksearch._surrogate.kernel import Inputs, Kernel

_MOST_MEANS = 400
# Estimates are best near the kernel's prior, but a weak effect shows only once it has converged.
_FIRST_STEPS, _N_STEPS = 5, 60
_BLOCK = 2000
_UNIT = 3.0  # in typical distances from the best score; beyond it, the scale turns logarithmic
_EVIDENCE = 1.0  # the log likelihood that an effect must add, among up to four parameters
_ROUNDING = 1e-13  # of a score: equal folds can give means that differ by so much
_FARTHEST = 1000  # times the typical distance from the best score


class Effects:
    """`scores` are finite means over some folds, and `budgets` run from 0 to the full one at 1."""

    def __init__(
        self,
        space: Space,
        points: np.ndarray,
        budgets: np.ndarray,
        had_folds: np.ndarray,
        scores: np.ndarray,
    ) -> None:
        self._cells = Cells(space)
        self._columns = self._cells.columns
        self._top, gaps = scores.max(), scores.max() - scores
        gaps[gaps <= _ROUNDING * abs(self._top)] = 0
        self._is_flat = not gaps.any() or not self._columns
        if self._is_flat:
            return
        self._unit = _UNIT * np.median(gaps[gaps > 0])
        losses = np.log1p(np.minimum(gaps / self._unit, _FARTHEST))
        self._centre, self._spread, self._worst = losses.mean(), losses.std(), losses.max()
        # Of too many rows, those at the larger budgets are the likelier to be kept.
        order = np.random.default_rng(0).random(len(scores)) / (1 + 9 * budgets)
        rows = np.argsort(order)[:_MOST_MEANS]
        n_folds, mixtures = had_folds.shape[1], had_folds / had_folds.sum(axis=1, keepdims=True)
        self._all_folds = np.full(n_folds, 1 / n_folds)
        codes = self._cells.of(points[rows])
        self._means = Inputs(codes, rows, 1 - budgets[rows], mixtures[rows])
        self._y = (losses[rows] - self._centre) / self._spread
        self._kernel = Kernel(self._cells, FoldWeights(self._all_folds, np.ones(n_folds)))
        self._process = GaussianProcess(self._kernel)
        self._process.fit_kernel(self._means, self._y, _FIRST_STEPS)
        self._process.condition(self._means, self._y)

    def _fit(self) -> None:
        self._process.fit_kernel(self._means, self._y, _N_STEPS)
        self._process.condition(self._means, self._y)

    def keep_clear_effects(self) -> list[int]:
        """Switch off the effects that chance could explain, and return the dimensions left."""
        if self._is_flat:
            return []
        self._fit_with_fading_only_if_seen()
        while self._switch_off_weak_effects():
            self._fit()
        self._process.condition(self._means, self._y)
        return [c for c, is_on in zip(self._columns, self._kernel.is_on[0], strict=True) if is_on]

    def _fit_with_fading_only_if_seen(self) -> None:
        """A race tries poor values only on small budgets, so their effect could pass for fading.

        Only the scores at larger budgets can show that it fades.
        """
        process, start, gaps = self._process, self._process.theta, self._means.gaps
        lowest = np.flatnonzero(gaps == gaps.max())

        def likelihood_of_larger_budgets() -> float:
            of_lowest = process.log_likelihood(self._means.take(lowest), self._y[lowest])
            return process.log_likelihood(self._means, self._y) - of_lowest

        self._fit()
        if len(lowest) == len(gaps):
            return
        fading, with_fading = process.theta, likelihood_of_larger_budgets()
        self._kernel.is_on[1], process.theta = False, start
        self._fit()
        if with_fading - likelihood_of_larger_budgets() > _EVIDENCE:
            self._kernel.is_on[1], process.theta = True, fading

    def _switch_off_weak_effects(self) -> bool:
        is_on = self._kernel.is_on
        n_before = is_on.sum()
        needed = _EVIDENCE + max(np.log(len(self._columns) / 4), 0)

        likelihood = self._process.log_likelihood(self._means, self._y)
        weights = self._kernel.weights(self._process.theta)
        for switch in sorted(map(tuple, np.argwhere(is_on)), key=weights.__getitem__):
            is_on[switch] = False
            without = self._process.log_likelihood(self._means, self._y)
            if likelihood - without < needed:
                likelihood = without
            else:
                is_on[switch] = True
        return is_on.sum() < n_before

    def predict(self, points: np.ndarray) -> np.ndarray:
        """The mean score over all folds at the full budget."""
        if self._is_flat:
            return np.full(len(points), self._top)
        losses = []
        for block in np.array_split(points, -(-len(points) // _BLOCK)):
            unseen = np.full(len(block), -1)
            inputs = Inputs(self._cells.of(block), unseen, np.zeros(1), self._all_folds[None])
            losses.append(self._process.mean(inputs))
        log_loss = np.minimum(self._centre + self._spread * np.concatenate(losses), self._worst)
        return self._top - self._unit * np.expm1(log_loss)
