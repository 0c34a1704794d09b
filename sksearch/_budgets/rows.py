"""Training rows as the budget: nested subsets of a training fold."""

import math
from typing import Any

import numpy as np

from sksearch._randomness import derive_seed
from sksearch._resource import SMALLEST_FOLD_WORTH_CUTTING

_FEWEST_ROWS = 60
_ROWS_PER_CLASS = 5
_LARGEST_RATIO = 81  # of a fold to its smallest subset


def class_codes(y: Any) -> np.ndarray | None:
    """Labels as integers, one column per output; None where y holds no labels to go by."""
    labels = np.asarray(y.toarray() if hasattr(y, "toarray") else y)
    if labels.ndim not in (1, 2) or not labels.size:
        return None
    if labels.dtype == object:
        labels = labels.astype(str)  # None and mixed types cannot be sorted
    columns = labels.reshape(len(labels), -1).T
    return np.column_stack([np.unique(column, return_inverse=True)[1] for column in columns])


def informative_rows(n_rows: int, classes: np.ndarray | None, factor: float) -> int:
    """The fewest rows on which scores mean something; `n_rows` if cutting would not pay."""
    if n_rows < SMALLEST_FOLD_WORTH_CUTTING:
        return n_rows
    fewest = max(_FEWEST_ROWS, n_rows // _LARGEST_RATIO)
    if classes is not None:
        counts = [np.bincount(column) for column in classes.T]
        rarest_fraction = min(count.min() for count in counts) / len(classes)
        # One very rare class must not take away every rung.
        for_rarest = min(_ROWS_PER_CLASS / rarest_fraction, n_rows // factor**2)
        fewest = max(fewest, int(for_rarest), _ROWS_PER_CLASS * max(map(len, counts)))
    return min(fewest, n_rows)


class RowSubsets:
    """A budget of n is n rows of the longest fold, and the same share of shorter ones.

    Subsets are stratified samples or, where the folds are ordered in time, the latest rows.
    """

    def __init__(
        self, folds: list[tuple[np.ndarray, np.ndarray]], classes: np.ndarray | None, seed: int
    ) -> None:
        self._folds, self._classes, self._seed = [train for train, _ in folds], classes, seed
        self.longest = max(map(len, self._folds))
        self.are_in_time_order = all(
            len(train) and len(test) and train.max() < test.min() for train, test in folds
        )
        self._subsets: dict[tuple[int, int], np.ndarray] = {}

    def rows(self, fold: int, budget: int) -> np.ndarray:
        train = self._folds[fold]
        if budget >= self.longest:
            return train
        if (fold, budget) not in self._subsets:
            classes = None if self._classes is None else self._classes[train]
            if self.are_in_time_order:
                order, n_needed = _latest_first(train, classes)
            else:
                rng = np.random.RandomState(derive_seed(self._seed, "rows", fold))
                order, n_needed = _order_of_entry(len(train), classes, rng)
            n = max(math.ceil(budget * len(train) / self.longest), n_needed)
            self._subsets[fold, budget] = train[np.sort(order[:n])]
        return self._subsets[fold, budget]


def _latest_first(train: np.ndarray, classes: np.ndarray | None) -> tuple[np.ndarray, int]:
    """The order from the latest row back, and the length that holds every class."""
    order = np.argsort(train, kind="stable")[::-1]
    columns: Any = [] if classes is None else classes[order].T
    firsts = [np.unique(column, return_index=True)[1].max() for column in columns]
    return order, 1 + int(max(firsts, default=0))


def _order_of_entry(
    n_rows: int, classes: np.ndarray | None, rng: np.random.RandomState
) -> tuple[np.ndarray, int]:
    """An order whose every prefix is stratified, and the length that holds every class."""
    shuffled = rng.permutation(n_rows)
    if classes is None:
        return shuffled, 1
    classes = classes[shuffled]
    _, strata, counts = np.unique(classes, axis=0, return_inverse=True, return_counts=True)
    strata = strata.ravel()
    by_stratum = np.argsort(strata, kind="stable")
    place = np.empty(n_rows)
    place[by_stratum] = np.arange(n_rows) - np.repeat(np.cumsum(counts) - counts, counts)
    priority = (place + rng.uniform(size=len(counts))[strata]) / counts[strata]
    for column in classes.T:
        priority[np.unique(column, return_index=True)[1]] = -1
    return shuffled[np.argsort(priority, kind="stable")], int((priority < 0).sum())
