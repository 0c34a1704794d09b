"""Rules that choose the next point. Each returns None once its stopping test is met."""

from collections import deque
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import LbfgsInvHessProduct

from sksearch._hypergradient.descent.box import Box

# Lengths are the largest change of any logarithm. Longer steps risk landing on a plateau.
_FIRST_STEP = 1.5
_LONGEST_STEP = 3.0
# Over a shorter step, inexact losses say less than the gradients do.
_SHORT_STEP = 0.1

#: How far each position can be expected to move, up to 1, before anything is known of the loss.
StepScales = np.ndarray | float


@dataclass(frozen=True)
class Evaluation:
    """Of the validation loss's logarithm, whose shape does not depend on the targets' units."""

    point: np.ndarray
    value: float
    gradient: np.ndarray
    tolerance: float

    def slope(self, box: Box) -> float:
        """The relative fall in loss, to first order, if every free logarithm moved by one."""
        return float(np.abs(self.gradient[~box.is_blocked(self.point, self.gradient)]).sum())


def lowest_of(history: list[Evaluation]) -> Evaluation:
    return min(history, key=lambda each: each.value)


class StepRule(Protocol):
    def __init__(self, box: Box, tol: float, step_scales: StepScales) -> None: ...

    def next_point(self, current: Evaluation) -> np.ndarray | None: ...


class AdaptiveStep:
    """The paper's projected gradient step 1 / L, which grows while the loss falls as predicted."""

    # The paper's C, in our units: the relative error of the loss per unit of tolerance.
    _LIPSCHITZ = 0.01

    def __init__(self, box: Box, tol: float, step_scales: StepScales) -> None:
        self._box, self._tol = box, tol
        self._last: Evaluation | None = None
        self._size = 0.0

    def next_point(self, current: Evaluation) -> np.ndarray | None:
        if self._last is not None and not np.isfinite(current.value):
            self._size /= 2
            return self._from(self._last)
        if current.slope(self._box) <= self._tol:
            return None
        if self._last is None:
            self._size = 1 / float(np.linalg.norm(current.gradient))
        else:
            self._size *= 1.05 if self._fell_enough(self._last, current) else 0.5
        self._last = current
        return self._from(current)

    def _from(self, current: Evaluation) -> np.ndarray:
        step = np.clip(self._size * current.gradient, -_LONGEST_STEP, _LONGEST_STEP)
        return self._box.project(current.point - step)

    def _fell_enough(self, last: Evaluation, current: Evaluation) -> bool:
        distance = float(np.linalg.norm(current.point - last.point))
        slack = self._LIPSCHITZ * current.tolerance
        slack += last.tolerance * (self._LIPSCHITZ + 1) * distance
        # The paper has no factor of a half, but without it no exact step on a convex loss passes.
        return current.value <= last.value + slack - 0.5 * distance**2 / self._size


class QuasiNewtonStep:
    """Projected L-BFGS within a trust radius; for one hyperparameter, the secant method.

    SciPy's L-BFGS-B cannot bound its steps, and its line search fails on inexact values.
    """

    def __init__(self, box: Box, tol: float, step_scales: StepScales) -> None:
        self._box, self._tol, self._step_scales = box, tol, step_scales
        self._anchor: Evaluation | None = None
        self._pairs: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=10)
        self._radius = _FIRST_STEP

    def next_point(self, current: Evaluation) -> np.ndarray | None:
        anchor, least, is_local = self._anchor, 0.0, False
        if anchor is not None:
            step = current.point - anchor.point
            if not np.isfinite(current.value):
                return anchor.point + step / 4
            self._remember(step, current.gradient - anchor.gradient)
            if current.value > anchor.value and _length(step) > _SHORT_STEP:
                self._radius = max(_length(step) / 2, _SHORT_STEP)
                return anchor.point + _cubic_minimum(anchor, current) * step
            self._radius = min(max(self._radius, 2 * _length(step)), _LONGEST_STEP)
            is_local = _length(step) < 1
            if current.gradient @ step < 0.3 * (anchor.gradient @ step) < 0:
                least = 1.5 * _length(step)  # Newton's steps crawl down a flattening slope.
        self._anchor = current

        slope = current.slope(self._box)
        if slope <= self._tol / 100:
            return None
        direction = self._direction(current)
        length = _length(direction)
        if slope <= self._tol and length <= _SHORT_STEP:
            if is_local:
                return None
            least = _SHORT_STEP  # Curvature measured over a long step may be that of elsewhere.
        wanted = min(max(length, least if slope <= 10 * self._tol else 0), self._radius)
        return self._box.project(current.point + direction * (wanted / length))

    def _remember(self, step: np.ndarray, change: np.ndarray) -> None:
        if step @ change > 0:
            self._pairs.append((step, change))
        else:
            self._pairs.clear()

    def _direction(self, current: Evaluation) -> np.ndarray:
        free = ~self._box.is_blocked(current.point, current.gradient)
        scales = self._step_scales
        downhill = -current.gradient * free * scales
        pairs = [(step * free / scales, change * free * scales) for step, change in self._pairs]
        pairs = [(step, change) for step, change in pairs if step @ change > 0]
        if not pairs:
            return scales * downhill * (self._radius / _length(downhill))
        steps, changes = map(np.array, zip(*pairs, strict=True))
        # SciPy starts from the identity, so scale the loss until that is the latest curvature.
        unit = (steps[-1] @ changes[-1]) / (changes[-1] @ changes[-1])
        return scales * LbfgsInvHessProduct(steps, unit * changes).matvec(unit * downhill)


def _length(step: np.ndarray) -> float:
    return float(np.abs(step).max())


def _cubic_minimum(start: Evaluation, end: Evaluation) -> float:
    """Where between two points, as a share of the way, the cubic through both is lowest."""
    step = end.point - start.point
    first, last, rise = start.gradient @ step, end.gradient @ step, end.value - start.value
    shares = np.linspace(0.05, 0.7, 131)
    cubic = [first + last - 2 * rise, 3 * rise - 2 * first - last, first, 0]
    return float(shares[np.argmin(np.polyval(cubic, shares))])


STEP_RULES: dict[str, type[StepRule]] = {
    "auto": QuasiNewtonStep,
    "quasi-newton": QuasiNewtonStep,
    "adaptive": AdaptiveStep,
}
