"""Which column belongs to which group, and how scikit-learn can fit a penalty for each."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.extmath import safe_sparse_dot


class Groups:
    """Maps between one value per group, in the sorted order of the labels, and one per column."""

    def __init__(self, feature_groups: Any, widths: list[int]) -> None:
        """`widths` are the numbers of columns that reach the model in each fold."""
        is_per_feature = isinstance(feature_groups, str)
        labels = np.arange(widths[0]) if is_per_feature else _read_labels(feature_groups)
        self._index = np.unique(labels, return_inverse=True)[1]
        self.count = int(self._index.max(initial=0)) + 1
        for width in widths:
            self.check_width(width)

    def check_width(self, width: int) -> None:
        if width != len(self._index):
            raise ValueError(
                f"feature_groups covers {len(self._index)} columns, but {width} reach the model. "
                "Give one label per column of the last step's input, and make any earlier steps "
                "produce the same columns in every fold."
            )

    def to_columns(self, per_group: np.ndarray) -> np.ndarray:
        return per_group[self._index]

    def sum_columns(self, per_column: np.ndarray) -> np.ndarray:
        return np.bincount(self._index, per_column, minlength=self.count)


def _read_labels(feature_groups: Any) -> np.ndarray:
    labels = np.asarray(feature_groups, dtype=object)
    is_text = [isinstance(label, str) for label in labels.ravel()]
    is_whole = (isinstance(x, Real) and float(x) % 1 == 0 for x in labels.ravel())
    if labels.ndim != 1 or not (all(is_text) or all(is_whole)):
        raise ValueError(
            "feature_groups must be 'per_feature' or hold one label per column, either all "
            "integers or all strings, such as [0, 0, 1, 1, 2]."
        )
    return np.array(labels.tolist())


def with_scaled_columns(model: Any, scales: np.ndarray) -> Pipeline:
    """Multiplying a column by s divides its penalty by s². All parts are scikit-learn's own."""
    scaler = FunctionTransformer(
        safe_sparse_dot,
        kw_args={"b": sparse.diags(scales, format="csr")},
        validate=True,
        accept_sparse=True,
        feature_names_out="one-to-one",
    )
    return Pipeline([("group_scales", scaler.set_output(transform="default")), ("model", model)])
