"""The squared error, in one subspace that grows until it serves all penalties asked for."""

import numpy as np

from sksearch._hypergradient.dual.gram import HeavyColumns, RowGram, Unsolved, tangent_accuracy

_MOST_STEPS = 300
_MOST_VECTORS, _FEWEST_VECTORS, _MOST_ENTRIES = 60, 12, 4_000_000


class DualRidge:
    """Each output has a basis of its own, which is orthonormal when weighted by 1 / `weights`."""

    def __init__(
        self, gram: RowGram, targets: np.ndarray, weights: np.ndarray, has_intercept: bool
    ) -> None:
        self._gram, self._targets, self._has_intercept = gram, targets, has_intercept
        self._weights, self._shares = weights, weights / weights.sum()
        self._ridge = 1 / np.where(weights > 0, weights, np.inf)
        room = int(np.clip(_MOST_ENTRIES // targets.size, _FEWEST_VECTORS, _MOST_VECTORS))
        # By output, vector and row. The images are the vectors times X Xᵀ.
        self._basis, self._images = np.empty((2, len(targets), room, len(weights)))
        self._small = np.zeros((len(targets), room, room))
        self._small_targets = np.zeros((len(targets), room))
        self._size = 0

    def solve(self, penalty: float, accuracy: float) -> tuple[np.ndarray, np.ndarray]:
        """β, and its derivative in the logarithm of the penalty."""
        inverse = self._weights / (penalty + self._weights * self._gram.diagonal)
        precondition = HeavyColumns(self._gram, inverse[None], self._has_intercept)
        for _ in range(_MOST_STEPS):
            size = self._size
            system = self._small[:, :size, :size] + penalty * np.eye(size)
            small = np.linalg.solve(system, self._small_targets[:, :size, None])
            values, step = self._check(small, self._targets, penalty, precondition, accuracy)
            kept = [values]
            if step is None:
                small, pull = np.linalg.solve(system, -penalty * small), -penalty * self._ridge
                slack = tangent_accuracy(accuracy)
                tangent, step = self._check(small, pull * values, penalty, precondition, slack)
                if step is None:
                    return values, tangent
                kept.append(tangent)
            if size == self._basis.shape[1]:
                self._size = 0
                for each in kept:
                    self._extend(each)
            self._extend(step)
        raise Unsolved

    def _check(
        self,
        small: np.ndarray,
        targets: np.ndarray,
        penalty: float,
        precondition: HeavyColumns,
        accuracy: float,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The vectors with these coordinates, and the way to better ones unless they will do."""
        values = _combined(small, self._basis[:, : self._size])
        outputs = _combined(small, self._images[:, : self._size])
        residual = self._centred(targets - outputs - penalty * self._ridge * values)
        direction = precondition(residual)
        will_do = np.all(_dot(residual, direction) <= accuracy**2 * _dot(values, outputs))
        return values, None if will_do else direction

    def _centred(self, vectors: np.ndarray) -> np.ndarray:
        return vectors - (vectors @ self._shares)[:, None] if self._has_intercept else vectors

    def _extend(self, new: np.ndarray) -> None:
        n, basis = self._size, self._basis[:, : self._size]
        for _ in range(2):  # since rounding spoils one pass
            new = new - _combined(basis @ (self._ridge * new)[..., None], basis)
            new -= self._has_intercept * new.sum(axis=1, keepdims=True) * self._shares
        new /= np.sqrt(_dot(new, self._ridge * new))[:, None] + 1e-300
        self._basis[:, n], self._images[:, n] = new, self._gram.times(new)
        products = (self._basis[:, : n + 1] @ self._images[:, n, :, None])[..., 0]
        self._small[:, n, : n + 1] = self._small[:, : n + 1, n] = products
        self._small_targets[:, n] = _dot(new, self._targets)
        self._size += 1


def _combined(coefficients: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (coefficients.transpose(0, 2, 1) @ vectors)[:, 0]


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("kn,kn->k", first, second)
