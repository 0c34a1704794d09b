"""The squared hinge, by rounds that each guess which rows lie within the margin."""

from typing import NamedTuple

import numpy as np

from sksearch._hypergradient.dual.gram import HeavyColumns, RowGram, Unsolved, tangent_accuracy

_MOST_ROUNDS, _MOST_STEPS = 40, 200
# A round ends once its error has fallen to this share, as the active rows will change anyway.
_ROUGH = 0.1


class _Solution(NamedTuple):
    penalty: float
    values: np.ndarray
    #: Their derivative in the logarithm of the penalty.
    tangent: np.ndarray

    def continued_to(self, penalty: float) -> np.ndarray:
        """As if each output fell with 1 / (penalty + one eigenvalue)."""
        change = penalty / self.penalty - 1
        fall = -np.sum(self.tangent * self.values, axis=1)
        rates = np.minimum(np.sum(self.tangent**2, axis=1), fall) / (fall + 1e-300)
        return self.values + self.tangent * (change / (1 + change * rates))[:, None]


class DualHinge:
    def __init__(self, gram: RowGram, signs: np.ndarray, weights: np.ndarray) -> None:
        self._gram, self._signs = gram, signs
        self._is_usable = np.broadcast_to(weights > 0, signs.shape)
        self._curvatures = np.where(weights > 0, 2 * weights, 1)
        self._known: list[_Solution] = []

    def solve(self, penalty: float, accuracy: float) -> tuple[np.ndarray, np.ndarray]:
        """β, and its derivative in the logarithm of the penalty."""
        gram, signs, ridge = self._gram, self._signs, penalty / self._curvatures
        values, is_active = np.zeros_like(signs), self._is_usable
        if self._known:
            nearest = min(self._known, key=lambda each: abs(np.log(each.penalty / penalty)))
            values = nearest.continued_to(penalty)
            is_active = values * signs > 0
        diagonal = ridge + gram.diagonal
        for _ in range(_MOST_ROUNDS):
            values *= is_active
            system = _ActiveRows(gram, ridge, is_active)
            outputs = gram.times(values)
            error = system.improve(signs, values, outputs, accuracy, _ROUGH)
            # What each β would be if it alone could move. Its sign says whether the row is active.
            wishes = np.where(is_active, values, (signs - outputs) / diagonal)
            changes = self._is_usable & (is_active != (wishes * signs > 0))
            error += np.sum((wishes**2 * diagonal)[changes])
            if error <= accuracy**2 * np.vdot(values, outputs):
                break
            is_active = is_active ^ changes
        else:
            raise Unsolved
        tangent = np.zeros_like(values)
        system.improve(-ridge * values, tangent, tangent.copy(), tangent_accuracy(accuracy), 0)
        self._known.insert(0, _Solution(penalty, values, tangent))
        return values, tangent


class _ActiveRows:
    """The linear system on one guess of them."""

    def __init__(self, gram: RowGram, ridge: np.ndarray, is_active: np.ndarray) -> None:
        self._gram, self._ridge = gram, ridge
        self._precondition = HeavyColumns(gram, is_active / (ridge + gram.diagonal), False)

    def improve(
        self,
        targets: np.ndarray,
        values: np.ndarray,
        outputs: np.ndarray,
        accuracy: float,
        fall: float,
    ) -> float:
        """Conjugate gradients, which move `values` and their `outputs`, X Xᵀ values, in place.

        It returns the squared error, once that is within `accuracy` or has fallen by `fall`.
        """
        residual = targets - outputs - self._ridge * values
        direction = self._precondition(residual)
        error = first = np.vdot(residual, direction)
        for _ in range(_MOST_STEPS):
            if error <= max(fall**2 * first, accuracy**2 * np.vdot(values, outputs) / 2):
                return float(error)
            change = self._gram.times(direction)
            image = change + self._ridge * direction
            length = error / np.vdot(direction, image)
            values += length * direction
            outputs += length * change
            residual -= length * image
            preconditioned = self._precondition(residual)
            previous, error = error, np.vdot(residual, preconditioned)
            direction = preconditioned + error / previous * direction
        raise Unsolved
