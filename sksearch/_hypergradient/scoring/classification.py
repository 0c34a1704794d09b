"""Criteria for classifiers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import column_or_1d

from sksearch._hypergradient.losses.base import Loss
from sksearch._hypergradient.losses.classes import Classes
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.decisions import quick_score
from sksearch._hypergradient.scoring.metric import OWN_SCORE, Criterion, Metric

_WEIGH_ROWS_ALIKE = (OWN_SCORE, "accuracy_score", "log_loss", "brier_score_loss")

#: From class numbers, weights and the number of classes to a weighted sum over the rows.
LossMaker = Callable[[np.ndarray, np.ndarray, int], Loss]


def classification_criterion(
    metric: Metric, classes: Classes, validation: Rows, make_loss: LossMaker
) -> Criterion:
    labels, shares, are_known = labels_and_shares(metric, classes, validation)
    quick = quick_score(metric, classes.names, labels, validation) if are_known else None
    return Criterion(
        partial(without_curvature, make_loss(labels, shares, len(classes.names))), quick
    )


def labels_and_shares(
    metric: Metric, classes: Classes, validation: Rows
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each row's class number and its share in the loss, and whether all classes are known."""
    y = column_or_1d(validation.y)
    labels = np.searchsorted(classes.names, y).clip(max=len(classes.names) - 1)
    # A class that the fold never saw is missed at every penalty.
    is_known = classes.names[labels] == y
    weights = validation.weights * is_known
    if not weights.any():
        raise ValueError(
            "A validation fold holds only classes that its training fold lacks. "
            "Use a stratified or shuffling splitter as cv."
        )
    weights = weights * _importance(metric, classes, labels, weights)[labels]
    return labels, weights / weights.sum(), bool(is_known.all())


def without_curvature(loss: Loss, outputs: np.ndarray) -> tuple[float, np.ndarray]:
    return loss.at(outputs)[:2]


def _importance(metric: Metric, classes: Classes, labels: np.ndarray, weights: Any) -> np.ndarray:
    """What a row of each class counts. Where the metric does not say, the estimator does."""
    is_mean_recall = metric.name == "recall_score" and metric.options.get("average") == "macro"
    if is_mean_recall or metric.name == "balanced_accuracy_score":
        totals = np.bincount(labels, weights, minlength=len(classes.names))
        return 1 / np.where(totals > 0, totals, 1)
    if metric.name in _WEIGH_ROWS_ALIKE or not (weights * classes.weights[labels]).any():
        return np.ones(len(classes.names))
    return classes.weights
