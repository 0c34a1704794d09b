"""Criteria for regressors."""

from functools import partial

import numpy as np

from sksearch._hypergradient.losses.tweedie import TweedieLoss, is_in_range
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.metric import (
    OWN_SCORE,
    Criterion,
    Metric,
    QuickScore,
    SmoothLoss,
)

_SCALED_BY_VARIANCE = (OWN_SCORE, "r2_score", "explained_variance_score")
_PERCENTAGE = "mean_absolute_percentage_error"
_ABSOLUTE = ("mean_absolute_error", "median_absolute_error", "d2_absolute_error_score", _PERCENTAGE)
_POWERS = {"mean_poisson_deviance": 1, "mean_gamma_deviance": 2}
# The corner of the absolute error is rounded over this share of the targets' spread.
_CORNER = 0.01


def regression_criterion(metric: Metric, train: Rows, validation: Rows) -> Criterion:
    """For a model whose outputs are its predictions."""
    targets, name = np.ascontiguousarray(validation.targets().T), metric.name
    shares = np.broadcast_to(validation.shares() / len(targets), targets.shape)
    quick: QuickScore | None = None
    if name in _ABSOLUTE:
        known = train.targets().T
        spread = np.abs(known - np.median(known, axis=1, keepdims=True)).mean(axis=1, keepdims=True)
        if name == _PERCENTAGE:
            shares = shares / np.maximum(np.abs(targets), np.finfo(np.float64).eps)
        loss: SmoothLoss = partial(_rounded_absolute, targets, shares, _CORNER * spread + 1e-100)
        if name in ("mean_absolute_error", _PERCENTAGE):
            quick = partial(_negated_mean_absolute, targets, shares)
        elif name == "median_absolute_error" and validation.is_unweighted():
            quick = partial(_negated_median_absolute, targets)
    elif name == "root_mean_squared_error":
        loss = partial(_root_squared, targets, validation.shares())
        quick = partial(_subtracted_from, 0, loss)
    else:
        if name in _SCALED_BY_VARIANCE:
            variances = _variances(train, validation)
            is_pooled = metric.options.get("multioutput") == "variance_weighted"
            shares = shares / (variances.mean() if is_pooled else variances)
        loss = partial(_squared, targets, shares)
        if name == "explained_variance_score":
            loss = partial(_squared_about_mean, targets, shares)
        if name in (*_SCALED_BY_VARIANCE, "mean_squared_error"):
            quick = partial(_subtracted_from, int(name in _SCALED_BY_VARIANCE), loss)
    return Criterion(loss, None if metric.options else quick)


def log_link_criterion(metric: Metric, train: Rows, validation: Rows, power: float) -> Criterion:
    """For a model whose outputs are the logarithms of its predictions, fitted with this `power`."""
    name, y, shares = metric.name, validation.targets()[:, 0], validation.shares()
    is_deviance = name in (*_POWERS, "mean_tweedie_deviance")
    is_share_explained = name in (OWN_SCORE, "d2_tweedie_score")
    if name and not (is_deviance or is_share_explained):
        plain = regression_criterion(metric, train, validation)
        quick = plain.quick_score and partial(_score_of_exponential, plain.quick_score)
        return Criterion(partial(_loss_of_exponential, plain.loss), quick)
    asked = power if name in ("", OWN_SCORE) else _POWERS.get(name, metric.options.get("power", 0))
    is_usable = is_in_range(y, asked)
    deviance, scale = TweedieLoss(y, shares, asked if is_usable else power), 2.0
    if is_share_explained and np.ptp(y[shares > 0]) > 0 and (mean := y @ shares) > 0:
        scale = 1 / deviance.at(np.full((1, len(y)), np.log(mean)))[0]
    loss = partial(_scaled_deviance, deviance, scale)
    quick = partial(_subtracted_from, int(is_share_explained), loss)
    return Criterion(loss, quick if name and is_usable else None)


def _variances(train: Rows, validation: Rows) -> np.ndarray:
    """Of each target as R² sees it, or on the training rows where R² is undefined."""
    variances = np.ones(validation.targets().shape[1])
    for rows in (train, validation):
        targets, shares = rows.targets(), rows.shares()
        varies = np.ptp(targets[shares > 0], axis=0) > 0
        variances = np.where(varies, shares @ (targets - shares @ targets) ** 2, variances)
    return variances[:, None]


def _squared(
    targets: np.ndarray, shares: np.ndarray, outputs: np.ndarray
) -> tuple[float, np.ndarray]:
    errors = outputs - targets
    weighted = shares * errors
    return float(np.vdot(weighted, errors)), 2 * weighted


def _squared_about_mean(
    targets: np.ndarray, shares: np.ndarray, outputs: np.ndarray
) -> tuple[float, np.ndarray]:
    bias = np.average(outputs - targets, axis=1, weights=shares, keepdims=True)
    return _squared(targets, shares, outputs - bias)


def _root_squared(
    targets: np.ndarray, shares: np.ndarray, outputs: np.ndarray
) -> tuple[float, np.ndarray]:
    errors = outputs - targets
    roots = np.sqrt(errors**2 @ shares)[:, None]
    return float(roots.mean()), errors * shares / (len(roots) * roots + 1e-300)


def _rounded_absolute(
    targets: np.ndarray, shares: np.ndarray, corner: np.ndarray, outputs: np.ndarray
) -> tuple[float, np.ndarray]:
    errors = outputs - targets
    lengths = np.sqrt(errors**2 + corner**2)
    return float(np.sum(shares * lengths)), shares * errors / lengths


def _scaled_deviance(
    deviance: TweedieLoss, scale: float, outputs: np.ndarray
) -> tuple[float, np.ndarray]:
    value, gradient, _ = deviance.at(outputs)
    return scale * value, scale * gradient


def _loss_of_exponential(loss: SmoothLoss, outputs: np.ndarray) -> tuple[float, np.ndarray]:
    with np.errstate(over="ignore", invalid="ignore"):
        predictions = np.exp(outputs)
        value, gradient = loss(predictions)
        return value, gradient * predictions


def _score_of_exponential(score: QuickScore, outputs: np.ndarray) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return score(np.exp(outputs))


def _subtracted_from(perfect: int, loss: SmoothLoss, outputs: np.ndarray) -> float:
    return perfect - loss(outputs)[0]


def _negated_mean_absolute(targets: np.ndarray, shares: np.ndarray, outputs: np.ndarray) -> float:
    return -float(np.sum(shares * np.abs(outputs - targets)))


def _negated_median_absolute(targets: np.ndarray, outputs: np.ndarray) -> float:
    return -float(np.median(np.abs(outputs - targets), axis=1).mean())
