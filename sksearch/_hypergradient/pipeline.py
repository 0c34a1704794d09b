"""What the earlier steps of a pipeline hand to the tuned model."""

from typing import Any

import numpy as np
from sklearn.utils import check_X_y

from sksearch._budgets.configuring import configured
from sksearch._budgets.preprocessing import Preprocessed, TrainingData
from sksearch._budgets.training import seeded_fit
from sksearch._compat import check_sample_weight
from sksearch._hypergradient.rows import Rows


def fit_earlier_steps(estimator: Any, training: TrainingData, seed: int) -> Preprocessed:
    """Those of a clone. Without a pipeline the data passes through."""
    estimator = configured(estimator, {})
    with seeded_fit(estimator, seed, owns_globals=False):
        return Preprocessed(estimator, training)


def training_rows(model: Any, training: TrainingData) -> Rows:
    X, y, params = training
    if unknown := params.keys() - {"sample_weight", "check_input"}:
        raise TypeError(
            f"{type(model).__name__}.fit() got unexpected keyword arguments {sorted(unknown)}. "
            "Its only fit parameter is sample_weight."
        )
    return to_rows(model, X, y, params.get("sample_weight"))


def to_rows(model: Any, X: Any, y: Any, weights: Any) -> Rows:
    """Checked arrays, as the model's own `fit` would make them."""
    X, y = check_X_y(
        X,
        y,
        accept_sparse="csr",
        dtype=[np.float64, np.float32],
        multi_output=True,
        estimator=model,
    )
    if not isinstance(y, np.ndarray):
        raise TypeError("Sparse targets are not supported. Convert y with y.toarray().")
    weights = check_sample_weight(weights, X, dtype=np.float64, ensure_non_negative=True)
    if not weights.any():
        raise ValueError("All sample weights of a fold are zero. Give some of its rows a weight.")
    return Rows(X, y, weights)
