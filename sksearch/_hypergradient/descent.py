"""The outer loop: descend to a stationary point, and make sure that it is not a plateau."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sksearch._hypergradient.box import Box
from sksearch._hypergradient.steps import Paces, StepRule, Visit

Objective = Callable[[np.ndarray], Visit]

# With less curvature than this, a small gradient does not show that a minimum is near.
_FLAT = 3e-3
_NEARBY = 1.5
_STRIDE = 4.0
# A rise in the logarithm of the loss that marks the end of a plateau.
_WALL = 0.01
_RESOLUTION = 0.05
# A brief descent ends at this multiple of the tolerance, or at this resolution.
_BRIEF, _BRIEF_RESOLUTION = 10, 0.5


class OutOfBudget(Exception):
    """Raised by an objective in place of an evaluation. The message names the argument."""


@dataclass(frozen=True)
class Descent:
    rule: type[StepRule]
    box: Box
    tol: float
    paces: Paces = 1.0

    def run(self, objective: Objective, first: Visit, patience: int | None = None) -> Visit:
        """The last visit. With `patience`, stop once that many gain less than `tol` together."""
        rule, visit, lowest = self._new_rule(), first, [first.value]
        while (point := rule.after(visit)) is not None:
            visit = objective(point)
            lowest.append(min(lowest[-1], visit.value))
            if patience and lowest[:-patience] and lowest[-patience - 1] - lowest[-1] < self.tol:
                break
        return visit

    def run_briefly(self, objective: Objective, first: Visit) -> Visit:
        """The lowest visit on the way into a basin, for a search on another metric to follow."""
        rule, visits = self._new_rule(), [first]
        while visits[-1].slope(self.box) > _BRIEF * self.tol or np.isinf(visits[-1].value):
            point = rule.after(visits[-1])
            if point is None or _is_within(_BRIEF_RESOLUTION, point, visits):
                break
            visits.append(objective(point))
        return min(visits, key=lambda visit: visit.value)

    def run_over_corners(self, objective: Objective, first: Visit) -> Visit:
        """The lowest visit. At a corner the slope never gets small, but the steps and gains do."""
        rule, visits = self._new_rule(), [first]
        while (point := rule.after(visits[-1])) is not None:
            if _is_within(_RESOLUTION, point, visits):
                break
            visits.append(objective(point))
            values = [visit.value for visit in visits]
            if values[:-3] and min(values[:-3]) - min(values) < self.tol / 10:
                break
        return min(visits, key=lambda visit: visit.value)

    def run_past_plateaus(self, objective: Objective, first: Visit) -> Visit:
        """Descend; where the loss is flat, stride across, and descend from anything lower."""
        visits = [first]

        def remembered(point: np.ndarray) -> Visit:
            visits.append(objective(point))
            return visits[-1]

        end = self.run(remembered, first)
        while True:
            for axis in range(len(first.point)):
                if self._is_flat(end, axis, visits):
                    for bound in (self.box.low[axis], self.box.high[axis]):
                        self._stride(remembered, end, axis, bound, visits)
            lowest = min(visits, key=lambda visit: visit.value)
            if lowest.value >= end.value or _distance(lowest, end) < _NEARBY:
                return end
            previous, end = end, self.run(remembered, lowest)
            if previous.value - end.value <= self.tol:
                return end

    def _new_rule(self) -> StepRule:
        return self.rule(self.box, self.tol, self.paces)

    def _is_flat(self, end: Visit, axis: int, visits: list[Visit]) -> bool:
        slope = abs(end.gradient[axis])
        if slope > self.tol:
            return False
        curvatures = sorted(
            (distance, abs(visit.gradient[axis] - end.gradient[axis]) / distance)
            for visit in visits
            if 0.01 < (distance := _distance(end, visit)) <= _NEARBY
        )
        if not curvatures:
            return True
        is_far_from_level = slope > 0.5 * curvatures[0][1]
        return is_far_from_level or max(curvature for _, curvature in curvatures) < _FLAT

    def _stride(
        self, objective: Objective, end: Visit, axis: int, bound: float, visits: list[Visit]
    ) -> None:
        """Walk along one axis towards `bound`, until the loss rises."""
        position, stride, last, lowest = end.point[axis], _STRIDE, end, end.value
        while position != bound:
            position = np.clip(bound, position - stride, position + stride)
            point = end.point.copy()
            point[axis] = position
            reach = 0 if position == bound else _NEARBY
            known = [visit for visit in visits if np.abs(visit.point - point).max() <= reach]
            visit = known[-1] if known else objective(point)
            if visit.value > lowest + _WALL:
                return
            if 10 * abs(visit.gradient[axis]) < abs(last.gradient[axis]) < self.tol:
                stride = np.inf  # The loss is settling on its limit: only the bound is left to see.
            last, lowest = visit, min(lowest, visit.value)


def to_visit(point: np.ndarray, loss: float, gradient: np.ndarray, tolerance: float) -> Visit:
    """A loss and its gradient, as the logarithm that the step rules work on."""
    if not (np.isfinite(loss) and np.isfinite(gradient).all()):
        return Visit(point, np.inf, np.zeros_like(point), tolerance)
    loss = max(loss, 1e-300)
    return Visit(point, float(np.log(loss)), gradient / loss, tolerance)


def _is_within(distance: float, point: np.ndarray, visits: list[Visit]) -> bool:
    return any(np.abs(point - visit.point).max() < distance for visit in visits)


def _distance(first: Visit, second: Visit) -> float:
    return float(np.abs(first.point - second.point).max())
