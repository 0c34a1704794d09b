"""The way through a support vector machine's range, where every iteration is a whole fit.

A scan on few rows says where to start. After a short descent, the scan is corrected by what the
whole fits have shown, and its points are fitted while their expected gain is worth their cost.
Gains and errors are in the logarithm of the loss.
"""

from typing import cast

import numpy as np
from scipy.stats import norm
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from sksearch._hypergradient.descent.loop import Descent
from sksearch._hypergradient.descent.steps import Evaluation
from sksearch._hypergradient.iterations import Iterations
from sksearch._hypergradient.metric_search import is_another_metric
from sksearch._hypergradient.standing import headroom, mean_of
from sksearch._hypergradient.svm.lattice import are_on_the_grid, lines_along_c
from sksearch._hypergradient.svm.problem import SvmProblem
from sksearch._hypergradient.svm.scan import Scan, is_one_sided

# An iteration on this many rows has to promise `tol`. The price follows the rows, up to a limit.
_ROWS_AT_TOL, _MOST_TOLS = 2000, 2
_PRICE_OF_C = 0.005  # at the start, per unit of its logarithm, since libsvm slows down with it
_SCAN_ERROR = 0.05  # and as much again for each factor e of thinning
_MOST_SEEN_ERROR = 0.3  # that adds to it, since poor settings show large ones
_REACHES = {"C": 4.0, "gamma": 2.0, "epsilon": 3.0}  # of what a fit says of the scan's error
# Like settings differ in their mistakes by this multiple of the root of their number.
_LUCK, _MOST_LUCK, _LEAST_LUCK = 0.7, 0.4, 0.03
_SAME_PLACE, _NEAR = 0.1, 1.0


class Route:
    """`rival` has the scores, by fold, of the best setting of other combinations."""

    def __init__(self, iterations: Iterations, descent: Descent, rival: np.ndarray | None) -> None:
        self._iterations, self._descent, self._rival = iterations, descent, rival
        problems = cast(list[SvmProblem], [fold.problem for fold in iterations.folds])
        self._problem, self._scan = problems[-1], Scan(problems)
        self._n_judged = sum(len(each.validation.y) for each in problems)
        n_rows = len(self._problem.train.y) + len(self._problem.validation.y)
        self._price = descent.tol * min(n_rows / _ROWS_AT_TOL, _MOST_TOLS)
        lines = lines_along_c(iterations.tuning, descent.box, self._problem.start())
        looks = [each for line in lines for each in self._scan.along_c(line)]
        self._points = lines.reshape(len(looks), -1)
        self._estimates = np.array([each.logarithm for each in looks])
        self._is_blind = np.array([each.is_blind for each in looks])
        self._scores = np.array([each.score for each in looks])
        self._doubts = np.array([each.doubt for each in looks])
        # Below the edge of a blind stretch, a smaller C is no less blind.
        is_blind = self._is_blind.reshape(lines.shape[:2])
        self._is_hopeless = np.pad(is_blind[:, :-1] & is_blind[:, 1:], [(0, 0), (0, 1)]).ravel()
        self._is_on_the_grid = are_on_the_grid(iterations.tuning, self._points)

    def run(self) -> None:
        evaluate = self._iterations.evaluate
        handicaps = _PRICE_OF_C * self._points[:, 0] + self._is_blind
        lowest = self._descend(evaluate(self._points[np.argmin(self._estimates + handicaps)]))
        while (point := self._most_promising()) is not None:
            if (new := evaluate(point)).value < lowest.value - self._price:
                lowest = self._descend(new)

    def scanned_scores(self) -> list[tuple[np.ndarray, float]]:
        """The points that have one, raised by what all rows add at the leader."""
        leader = self._iterations.leader
        scores = self._scores + leader.score - self._scan.at(leader.point).score
        return [each for each in zip(self._points, scores, strict=True) if np.isfinite(each[1])]

    def _descend(self, first: Evaluation) -> Evaluation:
        def least_gain(point: np.ndarray) -> float:
            return max(self._price * self._costs(point[None])[0], self._behind_the_rival() / 4)

        return self._descent.run_cheaply(self._iterations.evaluate, first, least_gain)

    def _behind_the_rival(self) -> float:
        own = self._iterations.leader.score
        return 0.0 if self._rival is None else _behind(own, max(own, mean_of(self._rival)))

    def _most_promising(self) -> np.ndarray | None:
        iterations, points = self._iterations, self._points.copy()
        leader, seen = iterations.leader, np.array([each.point for each in iterations.done])
        if not (0 < leader.loss < np.inf and headroom(leader.score) > 0):
            return None
        if "epsilon" in self._problem.names:
            points[:, -1] = leader.point[-1]
        behind, doubts = self._forecast(points, seen)
        z = -(behind + self._behind_the_rival()) / doubts
        worths = doubts * (z * norm.cdf(z) + norm.pdf(z)) / self._costs(points)
        worths[np.abs(points[:, None] - seen).max(axis=2).min(axis=1) < _SAME_PLACE] = 0
        worths[self._is_hopeless | self._below_blind_fits(points)] = 0
        return points[np.argmax(worths)] if worths.max() > self._price else None

    def _below_blind_fits(self, points: np.ndarray) -> np.ndarray:
        """Which points can learn no more than a whole fit that has given all rows one class."""
        found = np.zeros(len(points), dtype=bool)
        for each in self._iterations.done if self._problem.has_classes else ():
            if is_one_sided(each.sampled_outputs):
                steps = points - each.point  # a wider kernel acts like a smaller C
                found |= (steps.sum(axis=1) <= 0) & (steps[:, 1:] <= 0).all(axis=1)
        return found

    def _forecast(self, points: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each point will be behind the leader, and the standard deviation of that."""
        iterations, leader, luck = self._iterations, self._iterations.leader, _LEAST_LUCK
        if is_another_metric(iterations):
            behind = [_behind(each.score, leader.score) for each in iterations.done]
        else:
            behind = [_behind(-each.standing.loss, -leader.loss) for each in iterations.done]
        if self._problem.has_classes:
            luck = np.clip(_LUCK / np.sqrt(self._n_judged * leader.loss), luck, _MOST_LUCK)
        errors = np.subtract(behind, [self._scan.at(each).logarithm for each in seen])
        spread = _SCAN_ERROR * (1 + np.log(self._scan.thinning))
        spread = np.hypot(spread, min(errors.std(), _MOST_SEEN_ERROR))
        kernel = 1.0 + spread**2 * RBF([_REACHES[name] for name in self._problem.names])
        model = GaussianProcessRegressor(kernel, alpha=luck**2, optimizer=None)
        corrections, doubts = model.fit(seen, errors - errors.mean()).predict(points, True)
        expected = self._estimates + errors.mean() + corrections
        if not is_another_metric(iterations):  # Next to the leader, its slope says more.
            steps = points - leader.point
            by_slope = steps @ leader.gradient / leader.loss / 2
            is_near = np.abs(steps).max(axis=1) < _NEAR
            expected = np.where(is_near & (by_slope < 0), np.minimum(expected, by_slope), expected)
        # A blind machine scores as a constant does, and more rows would not correct that.
        constant = self._estimates - np.log(leader.loss)
        expected = np.where(self._is_blind, np.maximum(expected, constant), expected)
        # Luck is no real gain. But the winner should match the grid's, which has had some.
        doubts = np.hypot(doubts, luck * self._is_on_the_grid)
        return expected, np.hypot(doubts, self._doubts) + 1e-9

    def _costs(self, points: np.ndarray) -> np.ndarray:
        """In iterations without libsvm's steps, which grow with C, and less for a wider kernel."""
        problem, origin = self._problem, self._iterations.leader.point
        growth = points[:, 0] - origin[0]
        if "gamma" in problem.names:
            growth += np.minimum(points[:, 1] - origin[1], 0)
        return 1 + problem.costs_of_steps[origin.tobytes()] * np.exp(growth)


def _behind(score: float, best: float) -> float:
    return (
        float(np.log1p(min((best - score) / (headroom(best) + 1e-300), 10)))
        if score < best
        else 0.0
    )
