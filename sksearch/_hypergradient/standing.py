"""Comparing settings by their scores on the folds."""

import math
from typing import NamedTuple

import numpy as np


class Standing(NamedTuple):
    """Lower is better."""

    n_failures: int
    negated_score: float
    loss: float


def standing_of(scores: np.ndarray, loss: float, by_loss: bool) -> Standing:
    loss = loss if np.isfinite(loss) else math.inf
    if by_loss:
        return Standing(0, 0.0, loss)
    return Standing(int(np.sum(~np.isfinite(scores))), -mean_of(scores), loss)


def mean_of(scores: np.ndarray) -> float:
    """Over the folds that have one. Rounded, so that equal counts of mistakes tie."""
    finite = scores[np.isfinite(scores)]
    return float(f"{finite.mean():.13g}") if len(finite) else -math.inf


def headroom(score: float) -> float:
    """What a score lacks to be perfect, if its metric is like scikit-learn's."""
    return 1 - score if 0 < score <= 1 else abs(score)


def shortfall(scores: np.ndarray, best: np.ndarray, share: float, with_noise: bool = True) -> float:
    """How far `scores` are behind `best`, where more than 1 is clearly worse.

    That takes this `share` of the headroom, and a standard error of the folds' differences.
    """
    if np.isnan(scores).sum() > np.isnan(best).sum():
        return math.inf
    noise = np.nanstd(best - scores) / np.sqrt(len(best)) if with_noise else 0
    margin = share * headroom(mean_of(best)) + noise
    return float((mean_of(best) - mean_of(scores)) / (margin + 1e-300))
