"""The classes of a classifier's training rows."""

from typing import Any

import numpy as np
from sklearn.utils.validation import column_or_1d

from sksearch._compat import class_weights
from sksearch._hypergradient.rows import Rows
from sksearch._space.dimensions import identity_of


class Classes:
    """Their sorted `names`, their `weights`, and each row's position among them as `labels`."""

    def __init__(self, estimator: Any, rows: Rows, *, balance_counts_weights: bool = True) -> None:
        self.names, self.labels = rows.classes
        if len(self.names) < 2:
            raise ValueError(
                f"A training fold holds only one class, {self.names[0]}, and "
                f"{type(estimator).__name__} needs at least 2 classes. Check y, or use a "
                "stratified splitter as cv."
            )
        self.weights = np.ones(len(self.names))
        if (asked := estimator.class_weight) is not None:
            counted = rows.weights if balance_counts_weights else None
            self.weights = rows.once(
                ("class weights", identity_of(asked), balance_counts_weights),
                lambda: class_weights(asked, self.names, column_or_1d(rows.y), counted),
            )


def one_against_the_rest(labels: np.ndarray, n_classes: int) -> np.ndarray:
    """1 or -1 by output and row. Two classes need only one output."""
    outputs = np.arange(n_classes == 2, n_classes)
    return np.where(labels == outputs[:, None], 1.0, -1.0)
