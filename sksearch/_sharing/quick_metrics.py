"""The usual metrics for one fold's targets, without scikit-learn's checks of them for each call.

Each does the arithmetic of its original in the same order. It gives None for whatever is unusual,
such as a case in which the original warns.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import trapezoid
from sklearn import metrics


class Targets:
    def __init__(self, y: np.ndarray) -> None:
        self.y = y
        self.labels, self.codes = np.unique(y, return_inverse=True)
        self.counts = np.bincount(self.codes)

    def codes_of(self, predicted: np.ndarray) -> np.ndarray | None:
        """None if a label is not among the targets."""
        codes = np.searchsorted(self.labels, predicted).clip(max=len(self.labels) - 1)
        return codes if (self.labels[codes] == predicted).all() else None


def _accuracy(targets: Targets, predicted: np.ndarray) -> float | None:
    if predicted.dtype.kind == "f" and targets.codes_of(predicted) is None:
        return None  # they may be no labels at all
    return np.count_nonzero(targets.y == predicted) / len(predicted)


def _of_classes(
    ratio: Callable[..., tuple[Any, Any]], default: str = "binary"
) -> Callable[..., Any]:
    def metric(
        targets: Targets, predicted: np.ndarray, average: Any = default, pos_label: Any = 1
    ) -> Any:
        if (codes := targets.codes_of(predicted)) is None:
            return None
        n = len(targets.labels)
        hits = np.bincount(codes[codes == targets.codes], minlength=n)
        above, below = ratio(hits, targets.counts, np.bincount(codes, minlength=n))
        if not below.all():
            return None
        if average == "binary":
            is_positive = targets.labels == pos_label
            return (above / below)[is_positive][0] if n == 2 and is_positive.any() else None
        weights = {"macro": None, "weighted": targets.counts}
        is_usual = average in weights and pos_label in (1, None) and n > 1
        return np.average(above / below, weights=weights[average]) if is_usual else None

    return metric


def _roc_auc(targets: Targets, scores: np.ndarray) -> float | None:
    if len(targets.labels) != 2 or scores.dtype.kind != "f":
        return None
    order = np.argsort(scores, kind="stable")[::-1]
    ends = np.append(np.flatnonzero(np.diff(scores[order])), len(order) - 1)
    hits = np.cumsum(targets.codes[order], dtype=np.float64)[ends]
    misses = 1 + ends - hits
    if len(ends) > 2:
        is_corner = np.r_[True, np.logical_or(np.diff(misses, 2), np.diff(hits, 2)), True]
        hits, misses = hits[is_corner], misses[is_corner]
    return trapezoid(np.r_[0, hits] / hits[-1], np.r_[0, misses] / misses[-1])


def _of_errors(function: Callable[[np.ndarray, np.ndarray], Any]) -> Callable[..., Any]:
    def metric(targets: Targets, predicted: np.ndarray) -> Any:
        if predicted.dtype != np.float64 or targets.y.dtype.kind not in "fi" or len(predicted) < 2:
            return None
        y = targets.y.astype(np.float64, copy=False)
        return function(y - predicted, y)

    return metric


def _r2(errors: np.ndarray, y: np.ndarray) -> float | None:
    spread = np.sum((y - np.average(y)) ** 2)
    return 1 - np.sum(errors**2) / spread if spread else None


QUICK_METRICS: dict[Any, Callable[..., Any]] = {
    metrics.accuracy_score: _accuracy,
    metrics.balanced_accuracy_score: _of_classes(lambda hits, true, _: (hits, true), "macro"),
    metrics.f1_score: _of_classes(lambda hits, true, predicted: (2 * hits, true + predicted)),
    metrics.precision_score: _of_classes(lambda hits, _, predicted: (hits, predicted)),
    metrics.recall_score: _of_classes(lambda hits, true, _: (hits, true)),
    metrics.roc_auc_score: _roc_auc,
    metrics.mean_absolute_error: _of_errors(lambda errors, _: np.abs(errors).mean()),
    metrics.mean_squared_error: _of_errors(lambda errors, _: np.mean(errors**2)),
    metrics.root_mean_squared_error: _of_errors(lambda errors, _: np.sqrt(np.mean(errors**2))),
    metrics.r2_score: _of_errors(_r2),
}
