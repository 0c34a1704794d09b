"""Smooth stand-ins for the metrics of a classifier that decides between pairs of classes.

The decisions are divided by their typical size, which C and gamma change and no metric sees.
"""

from functools import partial

import numpy as np
from scipy.special import expit, softmax

from sksearch._hypergradient.losses.classes import Classes
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.classification import labels_and_shares
from sksearch._hypergradient.scoring.decisions import quick_score
from sksearch._hypergradient.scoring.metric import Criterion, Metric, QuickScore
from sksearch._sharing.libsvm_kernels import pairs_of, votes_of

_SHARPNESS = 10.0
_MIND_RARE_CLASSES = "cohen_kappa_score", "f1_score", "jaccard_score", "matthews_corrcoef"
_MOST_RIVALS = 300  # negative rows, with which each positive one is compared


def pairwise_criterion(
    metric: Metric, classes: Classes, validation: Rows, breaks_ties: bool
) -> Criterion:
    labels, shares, are_known = labels_and_shares(metric, classes, validation)
    n_classes = len(classes.names)
    quick = quick_score(metric, classes.names, labels, validation) if are_known else None
    if metric.reads == "decision_function" and n_classes == 2 and 0 < shares @ labels < 1 - 1e-12:
        return Criterion(partial(_misranked, labels, shares), quick)
    if quick and metric.reads == "predict" and not breaks_ties:
        quick = partial(_score_of_votes, quick, n_classes)
    else:
        quick = None
    if metric.name in _MIND_RARE_CLASSES:  # halfway to counting every class alike
        shares = shares / np.sqrt(np.bincount(labels, shares) + 1e-300)[labels]
        shares /= shares.sum()
    pairs, signs = np.zeros((2, n_classes, n_classes), dtype=int)
    first, second = pairs_of(n_classes)
    pairs[first, second] = pairs[second, first] = np.arange(len(first))
    signs[first, second], signs[second, first] = (1, -1) if n_classes > 2 else (-1, 1)
    return Criterion(partial(_mistaken, pairs[labels].T, signs[labels].T, shares), quick)


def _score_of_votes(score: QuickScore, n_classes: int, outputs: np.ndarray) -> float:
    return score(votes_of(outputs.T if n_classes > 2 else -outputs.T, n_classes).T)


def _mistaken(
    pairs: np.ndarray, signs: np.ndarray, shares: np.ndarray, outputs: np.ndarray
) -> tuple[float, np.ndarray]:
    """The chance that a row's class loses to another. `pairs` and `signs` are by rival and row."""
    rows = np.arange(len(shares))
    margins = signs * outputs[pairs, rows]
    weights = shares / (len(signs) - 1)
    size = np.sum(weights * np.abs(margins)) + 1e-100
    chances = softmax(-_SHARPNESS / size * margins, axis=0)
    right = np.sum(chances * (signs == 0), axis=0)
    by_margin = -_SHARPNESS / size * shares * right * chances * (signs != 0)
    by_margin -= np.vdot(by_margin, margins) * weights * np.sign(margins) / size
    gradient = np.zeros_like(outputs)
    is_rival = signs != 0
    gradient[pairs[is_rival], np.nonzero(is_rival)[1]] = (signs * by_margin)[is_rival]
    return float(np.sum(chances * (signs != 0), axis=0) @ shares), gradient


def _misranked(
    labels: np.ndarray, shares: np.ndarray, outputs: np.ndarray
) -> tuple[float, np.ndarray]:
    """The chance that a negative row ranks above a positive one."""
    centred = outputs[0] - outputs[0] @ shares
    size = np.sqrt(centred**2 @ shares) + 1e-100
    positive, negative = (np.flatnonzero(shares * (labels == each)) for each in (1, 0))
    negative = negative[:: 1 + len(negative) // _MOST_RIVALS]
    weights = np.outer(shares[positive], shares[negative])
    weights /= weights.sum()
    chances = expit(_SHARPNESS / size * (centred[negative] - centred[positive, None]))
    by_pair, gradient = _SHARPNESS / size * weights * chances * (1 - chances), np.zeros_like(shares)
    gradient[negative], gradient[positive] = by_pair.sum(axis=0), -by_pair.sum(axis=1)
    gradient -= gradient @ centred * shares * centred / size**2
    return float(np.vdot(weights, chances)), gradient[None]
