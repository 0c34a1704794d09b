"""Making sure that a descent's winner has the score that the estimator's own solver gives it."""

from typing import Any

import numpy as np
from sklearn.base import clone

from sksearch._hypergradient.folds import PreparedFold
from sksearch._hypergradient.iterations import Iteration, Iterations, headroom
from sksearch._hypergradient.log import SearchLog, Visit
from sksearch._hypergradient.unit_starts import has_unlike_units
from sksearch._warning_scope import silenced, warning_scope

# Shares of a loss, or of what a score lacks to be perfect.
_SAME, _NEAR, _FAR = 0.002, 0.01, 0.02
_OF_BASELINE = 0.1  # of a constant prediction's loss counts too, for a nearly perfect model
_MOST_POINTS = 6  # of the path
_APART = 1.0  # in positions, for a second point of the path to be worth its fits


class RealScores:
    """Plain fits replace a descent's best rows, but only where the two solvers can differ.

    With `may_be_invalid`, as for a combination of a grid's values, one fit is always made.
    """

    def __init__(self, iterations: Iterations, log: SearchLog, may_be_invalid: bool) -> None:
        self._may_be_invalid = may_be_invalid
        self._iterations, self._log, self._tuning = iterations, log, iterations.tuning
        self._scoring = iterations.settings.scoring

    def confirm(self) -> str | None:
        """If the descent leads. It returns a warning if the solver ends far from its solution."""
        iterations, log = self._iterations, self._log
        path = [each for each in log.visits if each.tuning is self._tuning and each.iteration]
        path.sort(key=log.standing)
        best = path[0].iteration
        if path[0] is not log.leader or iterations.groups or self._is_late() or best is None:
            return None
        with warning_scope(), silenced():
            if self._agrees_on_one_fold(best):
                return None
            for each in path:
                each.is_estimate = True
            real = self._fit_best_of(path)
            baseline = self._baseline(best)
            is_far = not abs(real.loss - best.loss) <= _FAR * (best.loss + baseline)
            promised = log.score(path[0])
            if is_far or abs(log.score(real) - promised) > _FAR * headroom(promised):
                self._fit_the_grid(path[0])
        return self._warning(real, best) if is_far else None

    def _is_late(self) -> bool:
        return self._iterations.settings.deadline.has_passed()

    def _baseline(self, iteration: Iteration) -> float:
        problem = self._iterations.folds[-1].problem
        means = iteration.sampled_outputs.mean(axis=1, keepdims=True)
        return (
            _OF_BASELINE * problem.criterion.loss(np.broadcast_to(means, problem.outputs.shape))[0]
        )

    def _agrees_on_one_fold(self, best: Iteration) -> bool:
        model, fold = self._tuning.model, self._iterations.folds[-1]
        plain, X = clone(model.estimator).set_params(**best.values), fold.train.X
        may_stop_short = model.may_stop_short(plain, fold.train)
        if not self._may_be_invalid and not may_stop_short:
            return True
        if may_stop_short and has_unlike_units(X):  # it may then stop short on any one fold
            return False
        if getattr(plain, "precompute", None) is False and X.shape[0] > 2 * X.shape[1]:
            plain.precompute = True  # The same steps, but cheaper.
        fitted, outcome = fold.steps.fit_plainly(plain, self._scoring)
        score, loss = best.scores[-1], best.losses[-1]
        return bool(
            abs(self._scoring.deciding(outcome.test) - score) <= _SAME * headroom(score)
            and abs(self._loss(fitted, fold) - loss) <= _SAME * (loss + self._baseline(best))
        )

    def _fit_best_of(self, path: list[Visit]) -> Visit:
        """The first, and others while they promise clearly more than the leader really has."""
        log, fitted, points = self._log, list[Visit](), list[np.ndarray]()
        for visit in path:
            assert visit.iteration is not None
            point = visit.iteration.point
            if fitted:
                lead = log.score(log.leader or visit)
                promises = log.score(visit) > lead + _NEAR * headroom(lead)
                if not promises or len(fitted) == _MOST_POINTS or self._is_late():
                    break
            if all(np.abs(point - each).max() >= _APART for each in points):
                points.append(point)
                fitted.append(self._fit(visit.params, visit))
                log.add(fitted[-1], in_place_of=visit)
        return fitted[0]

    def _fit_the_grid(self, like: Visit) -> None:
        """Where the path says little, the result must still be no worse than the grid's."""
        own = (each for each in self._log.visits if each.tuning is self._tuning)
        done = [self._values(each.params) for each in own if not each.is_estimate]
        for params in self._tuning.grid_points():
            if self._values(params) not in done and not self._is_late():
                self._log.add(self._fit(params, like))

    def _values(self, params: dict[str, Any]) -> dict[str, float]:
        return {name: params[self._tuning.prefix + name] for name in self._tuning.shown}

    def _fit(self, params: dict[str, Any], like: Visit) -> Visit:
        """The folds that `like` had to do without fail here too."""
        tuning, folds = self._tuning, self._iterations.folds
        model = clone(tuning.model.estimator).set_params(**self._values(params))

        def fit(fold: PreparedFold) -> tuple[Any, float]:
            fitted, outcome = fold.steps.fit_plainly(model, self._scoring)
            return outcome, self._loss(fitted, fold)

        found, losses = zip(*map(fit, folds), strict=True)
        new = iter(found)
        outcomes = [each if each.fit_error else next(new) for each in like.outcomes]
        return Visit(params, outcomes, float(np.mean(losses)), tuning=tuning)

    def _loss(self, fitted: Any, fold: PreparedFold) -> float:
        if fitted is None:
            return np.inf
        outputs = self._tuning.model.outputs_of(fitted, fold.validation.X)
        return float(fold.problem.criterion.loss(outputs)[0])

    def _warning(self, real: Visit, best: Iteration) -> str:
        estimator = self._tuning.model.estimator
        named = f" ({estimator.solver!r})" if hasattr(estimator, "solver") else ""
        return (
            f"The solver of {type(estimator).__name__}{named} does not reach the solution that "
            f"HOAG found: its validation loss there is {real.loss:.4g}, not {best.loss:.4g}. So "
            "the winner was chosen by that solver's own fits, which takes longer. Scale the "
            "features, use float64, raise its max_iter, lower its tol, or choose another solver."
        )
