"""The private names of scikit-learn's support vector machines that the package uses."""

import copy
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config


class KernelFits:
    """Fits of an `SVC` or `SVR` on kernel matrices of the same rows, with few of its checks.

    On some hundred rows these take longer than libsvm does.
    """

    def __init__(self, model: Any, y: np.ndarray, weights: np.ndarray) -> None:
        self._model, self._y, self._weights = model, y, weights
        self._targets = model._validate_targets(y)

    def fit(self, kernel: np.ndarray, **params: Any) -> Any:
        model = copy.copy(self._model)
        # Under a callable kernel scikit-learn does not check X.
        vars(model).update(params, kernel=lambda X, _: X, _validate_targets=lambda _: self._targets)
        model.fit(kernel, self._y, self._weights)
        for name in ("_validate_targets", "_BaseLibSVM__Xfit"):
            vars(model).pop(name, None)
        model.kernel = "precomputed"
        return model


def adopt_solution(model: Any, solved: Any, X: Any, gamma: float) -> None:
    """Make `model` as if fitted on the checked rows X, from its fit on their precomputed kernel."""
    own = {*model.get_params(deep=False), "n_features_in_"}
    vars(model).update({name: value for name, value in vars(solved).items() if name not in own})
    model._gamma, model.shape_fit_, model.support_vectors_ = gamma, X.shape, X[solved.support_]
    model._sparse = sparse.issparse(X)
    if not model._sparse:
        return
    wants_arrays = get_config().get("sparse_interface") == "sparray"
    container = sparse.csr_array if wants_arrays else sparse.csr_matrix
    model.support_vectors_ = container(model.support_vectors_)
    n_rows, n_vectors = solved.dual_coef_.shape
    # With every entry stored, zeros too, since libsvm reads them by position.
    layout = np.tile(np.arange(n_vectors), n_rows), np.arange(n_rows + 1) * n_vectors
    for name in ("dual_coef_", "_dual_coef_"):
        setattr(
            model, name, container((getattr(solved, name).ravel(), *layout), (n_rows, n_vectors))
        )


def pairwise_decisions(solved: Any, kernel: np.ndarray) -> np.ndarray:
    """A column for each pair of classes, which is positive where the first of them wins."""
    return solved._dense_decision_function(kernel).reshape(len(kernel), -1)
