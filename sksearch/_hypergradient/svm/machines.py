"""The two-class or regression machines in a solution of libsvm, and how each of them moves."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv

from sksearch._sharing.libsvm_kernels import pairs_of

# Added to the kernel's diagonal, as a share of it, since free vectors can be collinear.
_JITTER = 1e-9


def _ends_of_classes(solved: Any) -> list[int]:
    return [0, *np.cumsum(solved.n_support_).tolist()]


def machines_of(solved: Any) -> Iterator[tuple[np.ndarray, ...]]:
    """The rows and columns of `dual_coef_` that each one uses. A column is a support vector."""
    is_used = solved.dual_coef_ != 0
    if len(is_used) == 1:
        yield np.nonzero(is_used)
        return
    of_class = [np.arange(*ends) for ends in pairwise(_ends_of_classes(solved))]
    for a, b in combinations(range(len(of_class)), 2):
        own, other = of_class[a][is_used[b - 1, of_class[a]]], of_class[b][is_used[a, of_class[b]]]
        yield np.repeat([b - 1, a], [len(own), len(other)]), np.concatenate([own, other])


def weighted_sums(solved: Any, coefficients: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Of the rows of `kernel`, one per machine. `coefficients` are laid out as `dual_coef_`."""
    if len(solved.dual_coef_) == 1:
        return coefficients @ kernel
    ends = pairwise(_ends_of_classes(solved))
    parts = np.array([coefficients[:, start:end] @ kernel[start:end] for start, end in ends])
    first, second = pairs_of(len(parts))
    return parts[first, second - 1] + parts[second, first]


def held_on_margin(
    kernel: np.ndarray, drifts: np.ndarray, imbalances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The changes of the free coefficients and of the intercept, a column per hyperparameter.

    They undo the `drifts` of the free vectors from the margin, and the `imbalances` of the sum of
    all coefficients. `kernel` is that among the free vectors, and is overwritten.
    """
    kernel.flat[:: len(kernel) + 1] += _JITTER * abs(kernel.trace()) / len(kernel) + 1e-300
    targets = np.ones((len(kernel), 1 + len(imbalances)))
    targets[:, 1:] = -drifts
    _, solved, is_indefinite = dposv(kernel.T, targets)  # SciPy's checks would take longer
    if is_indefinite:  # as a polynomial with a negative coef0 can be
        solved = np.linalg.lstsq(kernel, targets, rcond=None)[0]
    per_intercept, without_intercept = solved[:, :1], solved[:, 1:]
    intercepts = (without_intercept.sum(axis=0) + imbalances) / per_intercept.sum()
    return without_intercept - per_intercept * intercepts, intercepts
