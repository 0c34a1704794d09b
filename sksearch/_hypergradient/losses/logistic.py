"""The losses of logistic regression."""

import numpy as np
from scipy.special import expit

from sksearch._hypergradient.losses.base import Curvature, DiagonalCurvature, Loss


class BinaryLoss:
    n_outputs = 1
    is_shift_invariant = is_quadratic = has_margin = False

    def __init__(self, labels: np.ndarray, weights: np.ndarray) -> None:
        self.weights = weights
        self._signs = 1.0 - 2.0 * labels

    def at(self, scores: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        against = self._signs * scores
        miss = expit(against)
        weighted = self.weights * miss
        value = float(np.logaddexp(0, against[0]) @ self.weights)
        return value, self._signs * weighted, DiagonalCurvature(weighted * (1 - miss))


class SoftmaxLoss:
    is_shift_invariant, is_quadratic, has_margin = True, False, False

    def __init__(self, labels: np.ndarray, weights: np.ndarray, n_classes: int) -> None:
        self.n_outputs = n_classes
        self.weights = weights
        self._true = labels, np.arange(len(labels))

    def at(self, scores: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        shifted = scores - scores.max(axis=0)
        # Smaller chances would be subnormal in single precision, which is very slow.
        chances = np.exp(np.maximum(shifted, -40))
        totals = chances.sum(axis=0)
        chances /= totals
        value = float((np.log(totals) - shifted[self._true]) @ self.weights)
        gradient = chances * self.weights
        gradient[self._true] -= self.weights
        return value, gradient, SoftmaxCurvature(chances, self.weights)


class SoftmaxCurvature:
    def __init__(self, chances: np.ndarray, weights: np.ndarray) -> None:
        self._chances, self._weighted = chances, chances * weights
        self.diagonal = self._weighted * (1 - chances)

    def times(self, scores: np.ndarray) -> np.ndarray:
        if self._chances.dtype != scores.dtype:
            self._chances = self._chances.astype(scores.dtype)
            self._weighted = self._weighted.astype(scores.dtype)
        scores -= np.einsum("kn,kn->n", self._chances, scores)
        scores *= self._weighted
        return scores


def logistic_loss(labels: np.ndarray, weights: np.ndarray, n_classes: int) -> Loss:
    if n_classes == 2:
        return BinaryLoss(labels, weights)
    return SoftmaxLoss(labels, weights, n_classes)
