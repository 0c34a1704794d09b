"""The data of one `fit` call, and its folds."""

import copy
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils import get_tags

from sksearch._compat import cut_params, safe_indexing, safe_split
from sksearch._randomness import derive_seed, may_borrow_globals, seeded_globals

Fold = tuple[np.ndarray, np.ndarray]
NO_FITS = "No fits were performed. Was the CV iterator empty? Were there no candidates?"


@dataclass(frozen=True)
class Inputs:
    """X and y, the scorer, and the metadata as routed to each consumer."""

    X: Any
    y: Any
    scorer: Any
    fit_params: dict[str, Any]
    score_params: dict[str, Any]
    split_params: dict[str, Any]

    @property
    def is_square(self) -> bool:
        """Whether X could be a precomputed kernel."""
        shape: Any = getattr(self.X, "shape", ())
        return len(shape) == 2 and shape[0] == shape[1]

    def take(self, estimator: Any, rows: np.ndarray, train: np.ndarray) -> tuple[Any, Any]:
        return self.features(estimator, rows, train), self.targets(rows)

    def features(self, estimator: Any, rows: np.ndarray, train: np.ndarray) -> Any:
        """Rows of X. Of a precomputed kernel, only the columns of `train`."""
        if type(self.X) is np.ndarray and not get_tags(estimator).input_tags.pairwise:
            return self.X[rows]  # scikit-learn's checks cost more than a small fit
        return safe_split(estimator, self.X, None, rows, train)[0]

    def targets(self, rows: np.ndarray) -> Any:
        if self.y is None:
            return None
        return self.y[rows] if type(self.y) is np.ndarray else safe_indexing(self.y, rows)

    def cut(self, params: dict[str, Any], rows: np.ndarray) -> dict[str, Any]:
        """Take `rows` from every parameter that has one entry per sample."""
        if not params:
            return {}
        whole = {name: value for name, value in params.items() if name.split("__")[-1] == "classes"}
        return cut_params(self.X, params, rows) | whole


def split_once(inputs: Inputs, cv: Any, *, classifier: bool, seed: int) -> list[Fold]:
    """A splitter without a seed gets one from `seed`."""
    splitter, seed = check_cv(cv, inputs.y, classifier=classifier), derive_seed(seed, "folds")
    if not may_borrow_globals() and getattr(splitter, "random_state", 0) is None:
        splitter = copy.copy(splitter)
        splitter.random_state = np.random.RandomState(seed)  # the same draws
    with seeded_globals(seed) if may_borrow_globals() else nullcontext():
        return split_as_given(inputs, splitter)


def split_as_given(inputs: Inputs, splitter: Any) -> list[Fold]:
    """Training and validation row numbers."""
    expected = splitter.get_n_splits(inputs.X, inputs.y, **inputs.split_params)
    splits = list(splitter.split(inputs.X, inputs.y, **inputs.split_params))
    if not splits:
        raise ValueError(
            f"{NO_FITS} A generator of splits can be used only once: pass cv=list(splits)."
        )
    if len(splits) != expected:
        raise ValueError(
            "cv.split and cv.get_n_splits return inconsistent results. "
            f"Expected {expected} splits, got {len(splits)}."
        )
    return [(_row_numbers(train), _row_numbers(test)) for train, test in splits]


def _row_numbers(rows: Any) -> np.ndarray:
    rows = np.asarray(rows)
    return np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.intp, copy=False)


def rows_and_columns(X: Any) -> tuple[int, int | None]:
    """(0, None) for anything but a table."""
    shape = getattr(X, "shape", None)
    return shape if isinstance(shape, tuple) and len(shape) == 2 else (0, None)
