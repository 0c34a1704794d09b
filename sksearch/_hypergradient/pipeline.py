"""Separating the tuned model from the pipeline steps before it."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils import check_X_y
from sklearn.utils.metadata_routing import get_routing_for_object

from sksearch._budgets.wrappers import final_model
from sksearch._compat import check_sample_weight
from sksearch._hypergradient.problem import Rows


class _Receiver(BaseEstimator):
    """Takes the model's place, so that the pipeline itself does all transforming and routing."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **unknown: Any) -> "_Receiver":
        if unknown:
            raise TypeError(
                f"{type(self.model).__name__}.fit() got unexpected keyword arguments "
                f"{sorted(unknown)}. Its only fit parameter is sample_weight."
            )
        self.received_ = X, y, sample_weight
        return self

    def predict(self, X: Any) -> Any:
        return X

    def get_metadata_routing(self) -> Any:
        return get_routing_for_object(self.model)


class EarlierSteps:
    """A clone of an estimator, fitted up to its last step. Without a pipeline it does nothing."""

    def __init__(self, estimator: Any) -> None:
        self._whole = clone(estimator)
        self._prefix, self.model = final_model(self._whole)

    def fit_transform(self, X: Any, y: Any, fit_params: dict[str, Any]) -> tuple[Any, Any, Any]:
        """The X, y and sample weights that reach the model."""
        receiver = _Receiver(self.model)
        self.ending_in(receiver).fit(X, y, **fit_params)
        received, receiver.received_ = receiver.received_, (None, None, None)
        return received

    def transform(self, X: Any) -> Any:
        return self.ending_in(_Receiver(self.model).fit(None, None)).predict(X)

    def ending_in(self, model: Any) -> Any:
        """The whole estimator, with `model` as its last step."""
        if not self._prefix:
            return model
        pipeline = self._whole
        for _ in range(self._prefix.count("__") - 1):
            pipeline = pipeline.steps[-1][1]
        pipeline.steps[-1] = pipeline.steps[-1][0], model
        return self._whole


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
