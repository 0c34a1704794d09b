"""The outer loop: descend to a stationary point, and make sure that it is not a plateau."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.descent.steps import Evaluation, StepRule, StepScales, lowest_of

Objective = Callable[[np.ndarray], Evaluation]

# With less curvature than this, a small gradient does not show that a minimum is near.
_FLAT = 3e-3
# Distances are the largest change of any position. Points this near count as one place.
_NEARBY = 1.5
_STRIDE = 4.0  # across a plateau
# A rise in the logarithm of the loss that marks the end of a plateau.
_WALL = 0.01
# A descent over corners ends at a step that comes this near to a known point.
_RESOLUTION = 0.05
# A brief descent ends at this multiple of the tolerance, or at this resolution.
_BRIEF, _BRIEF_RESOLUTION = 10, 0.5


class LimitReached(Exception):
    """Raised by an objective in place of an evaluation. The message names the argument."""


@dataclass(frozen=True)
class Descent:
    rule: type[StepRule]
    box: Box
    tol: float
    step_scales: StepScales = 1.0

    def run(
        self, objective: Objective, first: Evaluation, patience: int | None = None
    ) -> Evaluation:
        """Where it ends. With `patience`, stop once that many steps gain less than `tol` in all."""
        rule, current, lowest = self._new_rule(), first, [first.value]
        while (point := rule.next_point(current)) is not None:
            current = objective(point)
            lowest.append(min(lowest[-1], current.value))
            if patience and lowest[:-patience] and lowest[-patience - 1] - lowest[-1] < self.tol:
                break
        return current

    def run_briefly(self, objective: Objective, first: Evaluation) -> Evaluation:
        """The lowest point on the way into a basin, for a search on another metric to follow."""
        rule, history = self._new_rule(), [first]
        while history[-1].slope(self.box) > _BRIEF * self.tol or np.isinf(history[-1].value):
            point = rule.next_point(history[-1])
            if point is None or _is_within(_BRIEF_RESOLUTION, point, history):
                break
            history.append(objective(point))
        return lowest_of(history)

    def run_cheaply(
        self, objective: Objective, first: Evaluation, least_gain: Callable[[np.ndarray], float]
    ) -> Evaluation:
        """The lowest point, once the next step promises less than the least gain at its end."""
        rule, history = self._new_rule(), [first]
        while (point := rule.next_point(history[-1])) is not None:
            lowest = lowest_of(history)
            promise = lowest.gradient @ (lowest.point - point) / 2
            if promise < least_gain(point) or _is_within(_RESOLUTION, point, history):
                break
            history.append(objective(point))
        return lowest_of(history)

    def run_over_corners(self, objective: Objective, first: Evaluation) -> Evaluation:
        """The lowest point. At a corner the slope never gets small, but the steps and gains do."""
        rule, history = self._new_rule(), [first]
        while (point := rule.next_point(history[-1])) is not None:
            if _is_within(_RESOLUTION, point, history):
                break
            history.append(objective(point))
            values = [each.value for each in history]
            if values[:-3] and min(values[:-3]) - min(values) < self.tol / 10:
                break
        return lowest_of(history)

    def run_past_plateaus(self, objective: Objective, first: Evaluation) -> Evaluation:
        """Descend; where the loss is flat, stride across, and descend from anything lower."""
        history = [first]

        def remembered(point: np.ndarray) -> Evaluation:
            history.append(objective(point))
            return history[-1]

        end = self.run(remembered, first)
        while True:
            for axis in range(len(first.point)):
                if self._is_flat(end, axis, history):
                    for bound in (self.box.low[axis], self.box.high[axis]):
                        self._stride(remembered, end, axis, bound, history)
            lowest = lowest_of(history)
            if lowest.value >= end.value or _distance(lowest, end) < _NEARBY:
                return end
            previous, end = end, self.run(remembered, lowest)
            if previous.value - end.value <= self.tol:
                return end

    def _new_rule(self) -> StepRule:
        return self.rule(self.box, self.tol, self.step_scales)

    def _is_flat(self, end: Evaluation, axis: int, history: list[Evaluation]) -> bool:
        slope = abs(end.gradient[axis])
        if slope > self.tol:
            return False
        curvatures = sorted(
            (distance, abs(each.gradient[axis] - end.gradient[axis]) / distance)
            for each in history
            if 0.01 < (distance := _distance(end, each)) <= _NEARBY
        )
        if not curvatures:
            return True
        is_far_from_level = slope > 0.5 * curvatures[0][1]
        return is_far_from_level or max(curvature for _, curvature in curvatures) < _FLAT

    def _stride(
        self,
        objective: Objective,
        end: Evaluation,
        axis: int,
        bound: float,
        history: list[Evaluation],
    ) -> None:
        """Walk along one axis towards `bound`, until the loss rises."""
        position, stride, last, lowest = end.point[axis], _STRIDE, end, end.value
        while position != bound:
            position = np.clip(bound, position - stride, position + stride)
            point = end.point.copy()
            point[axis] = position
            reach = 0 if position == bound else _NEARBY
            known = [each for each in history if np.abs(each.point - point).max() <= reach]
            current = known[-1] if known else objective(point)
            if current.value > lowest + _WALL:
                return
            if 10 * abs(current.gradient[axis]) < abs(last.gradient[axis]) < self.tol:
                stride = np.inf  # The loss is settling on its limit: only the bound is left to see.
            last, lowest = current, min(lowest, current.value)


def to_evaluation(
    point: np.ndarray, loss: float, gradient: np.ndarray, tolerance: float
) -> Evaluation:
    """A loss and its gradient, as the logarithm that the step rules work on."""
    if not (np.isfinite(loss) and np.isfinite(gradient).all()):
        return Evaluation(point, np.inf, np.zeros_like(point), tolerance)
    loss = max(loss, 1e-300)
    return Evaluation(point, float(np.log(loss)), gradient / loss, tolerance)


def _is_within(distance: float, point: np.ndarray, history: list[Evaluation]) -> bool:
    return any(np.abs(point - each.point).max() < distance for each in history)


def _distance(first: Evaluation, second: Evaluation) -> float:
    return float(np.abs(first.point - second.point).max())
