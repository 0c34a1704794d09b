"""One kernel matrix per fold serves every `alpha` of `KernelRidge`."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.metrics.pairwise import check_pairwise_arrays, euclidean_distances
from sklearn.utils.validation import validate_data

from sksearch._compat import kernel_matrix
from sksearch._sharing.equivalents import KERNEL_PARAMETERS
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import FoldData, Side
from sksearch._sharing.known_models import KERNEL_RIDGE
from sksearch._sharing.predictions import Predictions, Sides
from sksearch._sharing.rule import Fitted, Reach, Rest, Rule, Served, listed
from sksearch._sharing.setting import Setting

_FORMATS = "csr", "csc"


class RidgeKernels(Rule):
    subject = "The kernel matrix"
    reach = Reach.ONE_WORKER
    uses_cache = True

    def key(self, setting: Setting) -> Setting | None:
        values = setting.values
        if not setting.is_known_among(KERNEL_RIDGE) or values[
            "kernel"
        ] not in KERNEL_PARAMETERS.keys() - {"precomputed"}:
            return None
        return setting.ignoring(["alpha"])

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        workspace = data.workspace
        size = 8 * data.n_train * (data.n_train + len(workspace.rows["test"]))
        if not 0 < 2.1 * size <= workspace.cache.limit:  # the kernel, and the distances behind it
            return
        for setting in settings:
            model, solved = setting.build(), setting.build()
            X, y, params = data.training(model)
            X, y = validate_data(
                model, X, y, accept_sparse=_FORMATS, multi_output=True, y_numeric=True
            )
            name = "kernel", (self.key_of(setting) or setting).identity
            build = partial(_kernels, model, X, data, setting.needs_model, size)
            found = data.cached(name, build, size_of=lambda _: size, needs=size)
            solved.kernel = "precomputed"
            with config_context(assume_finite=True):
                solved.fit(found["train"], y, **params)
            model.dual_coef_, model.X_fit_ = solved.dual_coef_, X
            if setting.needs_model:
                yield setting.fit, Fitted(model=model, data=data)
            else:
                predictions = Predictions(model, partial(_outputs, model, found, data))
                yield setting.fit, Fitted(model=predictions, data=Sides(data))

    def example(self, setting: Setting) -> Example:
        return Example.of(setting, {"alpha": [0.1, 1.0], "kernel": ["rbf", "poly"]})

    def describe(self, n_settings: int, n_keys: int, varied: Iterable[str]) -> str | None:
        if n_keys == n_settings:
            return None
        return f"One kernel matrix per fold serves every {listed(varied)}, if memory allows."


def _kernels(
    model: Any, X: Any, data: FoldData, is_for_training_only: bool, size: int
) -> dict[Side, Any]:
    pairs: dict[Side, tuple[Any, Any]] = {"train": (X, None)}
    if not is_for_training_only:
        X_test = validate_data(
            model, data.features("test", model), accept_sparse=_FORMATS, reset=False
        )
        pairs["test"] = X_test, X
    if model.kernel != "rbf":
        found = {side: kernel_matrix(model, *pair) for side, pair in pairs.items()}
    else:
        distances = data.cached(
            ("distances", *pairs),
            partial(_distances, pairs),
            size_of=lambda _: size,
            needs=2 * size,
        )
        gamma = 1.0 / X.shape[1] if model.gamma is None else model.gamma
        found = {side: each.copy(order="K") for side, each in distances.items()}
        for matrix in found.values():
            matrix *= -gamma  # in place, as scikit-learn does, so that float32 stays float32
            np.exp(matrix, out=matrix)
    if not all(np.isfinite(each.sum()) for each in found.values()):
        raise OverflowError("A plain fit is left to deal with infinite entries.")
    return found


def _distances(pairs: dict[Side, tuple[Any, Any]]) -> dict[Side, np.ndarray]:
    return {
        side: euclidean_distances(*check_pairwise_arrays(*pair), squared=True)
        for side, pair in pairs.items()
    }


def _outputs(model: Any, found: dict[Side, Any], data: FoldData, method: str, side: Side) -> Any:
    if side == "train":  # the kernel of rows with themselves is rounded otherwise
        return model.predict(data.features(side, model))
    return np.dot(found[side], model.dual_coef_)
