"""Which values of a parameter give the same model, as can be told before the fit.

Each function maps some parameters to a mark. Settings with the same marks, and the same values of
all other parameters, are one model.
"""

from collections.abc import Callable, Hashable
from numbers import Integral

import numpy as np

from sksearch._sharing import known_models as known
from sksearch._sharing.known_models import Values

Marks = dict[str, Hashable]
_INERT = "inert"
_LARGEST_CACHE = 2**30  # libsvm takes its megabytes as an int
# Of gamma, degree and coef0, those that each kernel reads.
KERNEL_PARAMETERS = {
    **dict.fromkeys(("linear", "cosine", "additive_chi2", "precomputed"), ()),
    **dict.fromkeys(("rbf", "laplacian", "chi2"), ("gamma",)),
    **dict.fromkeys(("poly", "polynomial"), ("gamma", "degree", "coef0")),
    "sigmoid": ("gamma", "coef0"),
}


def _inert(names: str, condition: object = True) -> Marks:
    return dict.fromkeys(names.split(), _INERT) if condition else {}


def _tree(values: Values, n_features: int | None) -> Marks:
    marks: Marks = {}
    to_split, in_leaf = values["min_samples_split"], values["min_samples_leaf"]
    if isinstance(to_split, Integral) and isinstance(in_leaf, Integral):
        marks["min_samples_split"] = "rows", max(int(to_split), 2 * int(in_leaf))
    if n_features:
        marks["max_features"] = "columns", _count_features(values["max_features"], n_features)
    if values.get("criterion") in ("entropy", "log_loss"):
        marks["criterion"] = "entropy"
    return marks


def _count_features(wanted: object, n_features: int) -> int:
    if isinstance(wanted, str):
        return max(1, int({"sqrt": np.sqrt, "log2": np.log2}[wanted](n_features)))
    if wanted is None or isinstance(wanted, Integral):
        return n_features if wanted is None else int(wanted)
    return max(1, int(wanted * n_features))  # type: ignore[operator]


def _boosting(values: Values, n_features: int | None) -> Marks:
    return (
        _tree(values, n_features)
        | _inert("tol validation_fraction", values["n_iter_no_change"] is None)
        | _inert("alpha", values["loss"] not in ("huber", "quantile"))
    )


def _histogram_boosting(values: Values, _: int | None) -> Marks:
    never_stops = values["early_stopping"] is False
    return _inert("n_iter_no_change tol validation_fraction", never_stops)


def _logistic(values: Values, _: int | None) -> Marks:
    penalty, solver = values.get("penalty", "deprecated"), values["solver"]
    has_no_intercept_column = solver != "liblinear" or not values["fit_intercept"]
    ratio, strength = values["l1_ratio"], values.get("C")
    # Other values of an unused l1_ratio or C draw other warnings, or none.
    return (
        _inert("random_state", solver in ("lbfgs", "newton-cg", "newton-cholesky"))
        | _inert("intercept_scaling", has_no_intercept_column and "alpha" not in values)
        | _inert("l1_ratio", penalty in ("l1", "l2", None) and ratio and ratio < 1)
        | _inert("C", penalty is None and strength != 1)
    )


def _coordinate_descent(values: Values, _: int | None) -> Marks:
    return _inert("random_state", values["selection"] == "cyclic")


def _ridge(values: Values, _: int | None) -> Marks:
    return _inert("max_iter random_state tol", values["solver"] in ("cholesky", "svd"))


def _stochastic_gradient(values: Values, _: int | None) -> Marks:
    schedule = values.get("learning_rate", "constant")
    has_width = "huber" in values.get("loss", "") or "epsilon" in values.get("loss", "")
    return (
        _inert("l1_ratio", values["penalty"] != "elasticnet")
        | _inert("epsilon", not has_width)
        | _inert("eta0", schedule == "optimal")
        | _inert("power_t", schedule != "invscaling" and values.get("power_t", 0) >= 0)
        | _inert("validation_fraction", not values["early_stopping"])
    )


def _linear_svm(values: Values, _: int | None) -> Marks:
    return _inert("intercept_scaling", not values["fit_intercept"])


def _kernel(values: Values, _: int | None) -> Marks:
    kernel = values["kernel"]
    if not isinstance(kernel, str) or kernel not in KERNEL_PARAMETERS:
        return {}
    unread = {"gamma", "degree", "coef0"} - set(KERNEL_PARAMETERS[kernel])
    return _inert(" ".join(unread)) | {"kernel": "poly" if kernel == "polynomial" else kernel}


def _kernel_svm(values: Values, n_features: int | None) -> Marks:
    is_deterministic = not known.is_calibrated(values)
    return (
        _kernel(values, n_features)
        | _inert("cache_size", values["cache_size"] < _LARGEST_CACHE)
        | _inert("random_state", is_deterministic)
    )


def _neighbours(values: Values, _: int | None) -> Marks:
    has_no_power = values["metric"] in ("euclidean", "manhattan", "chebyshev", "cosine")
    return _inert("p", has_no_power and not values["metric_params"]) | _inert(
        "leaf_size", values["algorithm"] == "brute"
    )


_BY_CLASSES: dict[tuple[type, ...], Callable[[Values, int | None], Marks]] = {
    (*known.TREES, *known.FORESTS): _tree,
    known.BOOSTING: _boosting,
    known.HISTOGRAM_BOOSTING: _histogram_boosting,
    known.LOGISTIC: _logistic,
    known.COORDINATE_DESCENT: _coordinate_descent,
    known.RIDGES: _ridge,
    known.SGD: _stochastic_gradient,
    known.LINEAR_SVMS: _linear_svm,
    known.KERNEL_SVMS: _kernel_svm,
    known.KERNEL_RIDGE: _kernel,
    known.NEIGHBOURS: _neighbours,
}
MARKERS = {cls: marker for classes, marker in _BY_CLASSES.items() for cls in classes}
