"""One kernel matrix per fold serves an SVM's other parameters, and one of products all kernels."""

from collections.abc import Hashable, Iterable
from functools import partial
from operator import add
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.utils.extmath import row_norms
from sklearn.utils.validation import validate_data

from sksearch._compat.svm import adopt_solution, pairwise_decisions
from sksearch._sharing.equivalents import KERNEL_PARAMETERS
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import Demand, FoldData, Side
from sksearch._sharing.known_models import KERNEL_SVMS, Values, is_calibrated
from sksearch._sharing.libsvm_kernels import (
    MATRICES_OF_A_FOLD,
    Kernel,
    exact_products,
    gamma_of,
    kernel_matrix,
    rough_products,
    votes_of,
)
from sksearch._sharing.predictions import Predictions, Sides
from sksearch._sharing.rule import Fitted, Reach, Rest, Rule, Served, listed
from sksearch._sharing.setting import Setting

_OF_THE_SOLVER = """break_ties C cache_size class_weight decision_function_shape epsilon max_iter nu
    probability random_state shrinking tol""".split()
# libsvm computes only the columns of the rows that it visits, about one per support vector. These
# are the costs of whole matrices, as fractions of what it would pay for all columns.
_COST_OF_PRODUCTS, _COST_OF_KERNEL = 0.5, 0.25
_SUPPORT_ASSUMED = 0.25  # the fraction of the rows, until a fit has shown it
_MATRICES_OF_ALL_FOLDS = 20
_ROUNDING = 1e-13


class SvmKernels(Rule):
    subject = "The kernel matrix"
    reach = Reach.ONE_WORKER
    uses_cache = True
    depends_on_the_platform = True

    def key(self, setting: Setting) -> Setting | None:
        values = setting.values
        if not setting.is_known_among(KERNEL_SVMS) or values["kernel"] not in (
            "linear",
            "rbf",
            "poly",
            "sigmoid",
        ):
            return None
        # Calibration predicts with a kernel that is rounded otherwise.
        return (
            None if is_calibrated(values) or values["verbose"] else setting.ignoring(_OF_THE_SOLVER)
        )

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        for setting in settings:
            values = setting.values
            matrices = _Matrices(data, setting.needs_model or not is_classifier(setting.base))
            if matrices.are_worth_it(values, len(settings)):
                served = _fit(setting, values, matrices)
            else:
                served = rest.serve([setting], data)
            for fit, fitted in served:
                if type(fitted.model) in KERNEL_SVMS and data.n_train:
                    matrices.note_support(fitted.model)
                yield fit, fitted

    def variant(self, setting: Setting) -> Hashable:
        return setting.values["kernel"]

    def example(self, setting: Setting) -> Example:
        kernel = setting.values["kernel"]
        return Example.of(setting, {"tol": [1e-3, 1e-2]}, kernel=kernel, coef0=0.1, gamma=0.3)

    def describe(self, n_settings: int, n_keys: int, varied: Iterable[str]) -> str | None:
        serves = f"One kernel matrix per fold serves every {listed(varied)}. " * (
            n_keys < n_settings
        )
        both = "All kernels come from one matrix of products, if memory allows."
        return serves + both if n_settings > 1 else None


class _Matrices:
    """Those of one fold. Only labels are predicted from them, since numbers would be rounded."""

    def __init__(self, data: FoldData, is_for_training_only: bool) -> None:
        self.data, self._cache = data, data.workspace.cache
        self._n_test = 0 if is_for_training_only else len(data.workspace.rows["test"])
        self._size = 8 * data.n_train * (data.n_train + self._n_test)

    @property
    def has_test_rows(self) -> bool:
        return self._n_test > 0

    def _has(self, name: Any) -> bool:
        return self._cache.find((self.data.key, name, self._n_test)) is not None

    def note_support(self, model: Any) -> None:
        self._cache.put((self.data.key, "support"), len(model.support_) / self.data.n_train, 100)

    def are_worth_it(self, values: Values, n_in_task: int) -> bool:
        """Either way the model is the same, so this may depend on what a worker has seen."""
        if not 0 < MATRICES_OF_A_FOLD * self._size <= self._cache.limit:
            return False
        if self._has(_named(values)) or self.data.workspace.is_self_test:
            return True
        support = self._cache.find((self.data.key, "support")) or _SUPPORT_ASSUMED
        workspace = self.data.workspace
        demand = workspace.demand_now
        if _MATRICES_OF_ALL_FOLDS * self._size < self._cache.limit:
            demand = Demand(*map(add, demand, workspace.demand_later))
        if (
            values["kernel"] != "linear"
            and support * max(demand.same_key, n_in_task) < _COST_OF_KERNEL
        ):
            return False
        cost = 0 if self._has("products") else _COST_OF_PRODUCTS + _COST_OF_KERNEL
        return support * max(demand.same_data, n_in_task) >= cost

    def of(self, values: Values, kernel: Kernel, X: Any, model: Any) -> dict[Side, np.ndarray]:
        products, squares = self._cached("products", partial(self._products, X, model))

        def build() -> dict[Side, np.ndarray]:
            found = {
                side: kernel_matrix(
                    kernel, each, (squares[side], squares["train"]), side == "train"
                )
                for side, each in products.items()
            }
            if not all(np.isfinite(each.sum()) for each in found.values()):
                raise OverflowError("libsvm is left to deal with infinite entries.")
            return found

        self.longest = max(each.max() for each in squares.values())
        return products if kernel.name == "linear" else self._cached(_named(values), build)

    def _cached(self, name: Any, build: Any) -> Any:
        key, size = (self.data.key, name, self._n_test), self._size
        return self._cache.get(key, build, self.data.workspace.cache_seconds, lambda _: size, size)

    def _products(self, X: Any, model: Any) -> tuple[dict[Side, Any], dict[Side, Any]]:
        products: dict[Side, Any] = {"train": exact_products(X)}
        squares: dict[Side, Any] = {"train": products["train"].diagonal().copy()}
        if self.has_test_rows:
            X_test = validate_data(model, self.data.features("test", model), reset=False, **_CHECKS)
            products["test"], squares["test"] = rough_products(X_test, X), row_norms(X_test, True)
        if not all(np.isfinite(each.sum()) for each in squares.values()):
            raise OverflowError("libsvm is left to deal with infinite entries.")
        return products, squares


_CHECKS = {"dtype": np.float64, "order": "C", "accept_sparse": "csr", "accept_large_sparse": False}


def _named(values: Values) -> Any:
    read = KERNEL_PARAMETERS[values["kernel"]]
    return (values["kernel"], *(values[name] for name in read)) if read else "products"


def _fit(setting: Setting, values: Values, matrices: _Matrices) -> Served:
    data, model = matrices.data, setting.build()
    X, y, params = data.training(model)
    X, y = validate_data(model, X, y, **_CHECKS)
    weights = params.get("sample_weight")
    if weights is not None and not np.all(np.asarray(weights) > 0):
        return  # libsvm drops such rows, and then misreads a precomputed kernel
    kernel = Kernel(
        values["kernel"], gamma_of(values["gamma"], X), values["degree"], values["coef0"]
    )
    if sparse.issparse(X):
        X.sort_indices()
        if not X.has_canonical_format:
            return
    found = matrices.of(values, kernel, X, model)
    solved = setting.build()
    solved.kernel = "precomputed"
    with config_context(assume_finite=True):
        solved.fit(found["train"], y, **params)
    adopt_solution(model, solved, X, kernel.gamma)
    matrices.note_support(model)
    if not matrices.has_test_rows:
        yield setting.fit, Fitted(model=model, data=data)
        return
    # How far rounding could move a decision value.
    scale = (1 + abs(kernel.gamma) * matrices.longest) * max(kernel.degree, 1)
    largest = {"linear": matrices.longest, "poly": (scale + abs(kernel.coef0)) ** kernel.degree}
    doubt = _ROUNDING * scale * largest.get(kernel.name, 1) * np.abs(solved.dual_coef_).sum()
    outputs = partial(_outputs, model, solved, found, doubt, data)
    yield setting.fit, Fitted(model=Predictions(model, outputs), data=Sides(data))


def _outputs(
    model: Any,
    solved: Any,
    found: dict[Side, Any],
    doubt: float,
    data: FoldData,
    method: str,
    side: Side,
) -> Any:
    if method == "predict" and not model.break_ties:
        decisions = pairwise_decisions(solved, found[side])
        if np.abs(decisions).min() > doubt:
            return model.classes_.take(votes_of(decisions, len(model.classes_)).argmax(axis=1))
    return getattr(model, method)(data.features(side, model))
