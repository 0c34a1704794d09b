"""The scikit-learn models whose insides the rules rely on, and the values of their parameters."""

import copy
from functools import cache, lru_cache
from inspect import signature
from typing import Any

from sklearn import ensemble, kernel_ridge, linear_model, neighbors, svm, tree
from sklearn.base import ClassifierMixin, MetaEstimatorMixin, RegressorMixin

from sksearch._compat import accepts_value, has_callbacks, settings_beside_params

Values = dict[str, Any]

TREES = (
    *(tree.DecisionTreeClassifier, tree.DecisionTreeRegressor),
    *(tree.ExtraTreeClassifier, tree.ExtraTreeRegressor),
)
FORESTS = (
    *(ensemble.RandomForestClassifier, ensemble.RandomForestRegressor),
    *(ensemble.ExtraTreesClassifier, ensemble.ExtraTreesRegressor),
)
BOOSTING = ensemble.GradientBoostingClassifier, ensemble.GradientBoostingRegressor
HISTOGRAM_BOOSTING = ensemble.HistGradientBoostingClassifier, ensemble.HistGradientBoostingRegressor
LOGISTIC = (linear_model.LogisticRegression,)
COORDINATE_DESCENT = linear_model.ElasticNet, linear_model.Lasso
RIDGES = linear_model.Ridge, linear_model.RidgeClassifier
SGD = linear_model.SGDClassifier, linear_model.SGDRegressor, linear_model.Perceptron
LINEAR_SVMS = svm.LinearSVC, svm.LinearSVR
KERNEL_SVMS = svm.SVC, svm.SVR, svm.NuSVC, svm.NuSVR
KERNEL_RIDGE = (kernel_ridge.KernelRidge,)
NEIGHBOURS = neighbors.KNeighborsClassifier, neighbors.KNeighborsRegressor

_OF_TREES = """ccp_alpha class_weight criterion max_depth max_features max_leaf_nodes
    min_impurity_decrease min_samples_leaf min_samples_split min_weight_fraction_leaf
    monotonic_cst"""
_OF_BOOSTING = "learning_rate loss n_iter_no_change tol validation_fraction"
_OF_LINEAR = "class_weight fit_intercept max_iter tol"
# Any other parameter, such as one of a later release, must be at its default.
_PARAMETERS: dict[tuple[type, ...], str] = {
    TREES: f"{_OF_TREES} splitter",
    FORESTS: f"{_OF_TREES} bootstrap max_samples n_estimators oob_score",
    BOOSTING: f"{_OF_TREES} {_OF_BOOSTING} alpha n_estimators subsample",
    HISTOGRAM_BOOSTING: f"""{_OF_BOOSTING} categorical_features class_weight early_stopping
        interaction_cst l2_regularization max_bins max_depth max_features max_iter max_leaf_nodes
        min_samples_leaf monotonic_cst quantile scoring""",
    LOGISTIC: f"{_OF_LINEAR} alpha C dual intercept_scaling l1_ratio multi_class penalty solver",
    COORDINATE_DESCENT: f"{_OF_LINEAR} alpha copy_X l1_ratio positive precompute selection",
    RIDGES: f"{_OF_LINEAR} alpha copy_X positive solver",
    SGD: f"""{_OF_LINEAR} alpha average early_stopping epsilon eta0 l1_ratio learning_rate loss
        n_iter_no_change penalty power_t shuffle validation_fraction""",
    LINEAR_SVMS: f"{_OF_LINEAR} C dual epsilon intercept_scaling loss multi_class penalty",
    KERNEL_SVMS: """break_ties C cache_size class_weight coef0 decision_function_shape degree
        epsilon gamma kernel max_iter nu probability shrinking tol""",
    KERNEL_RIDGE: "alpha coef0 degree gamma kernel",
    NEIGHBOURS: "algorithm leaf_size metric metric_params n_neighbors p weights",
}
_KNOWN = {
    cls: frozenset(f"{names} n_jobs random_state verbose warm_start".split())
    for classes, names in _PARAMETERS.items()
    for cls in classes
}


_CONSTANTS = int, float, str, type(None)


def checked_values(base: Any, params: Values) -> Values:
    """All parameters. Empty for another model, a subclass, or a value that is not known valid.

    So an invalid value meets a plain fit, and fails as it does there, even where it has no effect.
    """
    cls: Any = type(base)
    if cls not in _KNOWN or has_callbacks(base) or not params.keys() <= _defaults(cls).keys():
        return {}
    defaults, own, known = _defaults(cls), vars(base), _KNOWN[cls]
    values = {name: own[name] for name in defaults} | params
    for name, default in defaults.items():
        if (value := values[name]) is default:
            continue
        if isinstance(value, _CONSTANTS):
            is_default = type(value) is type(default) and value == default
            if not (is_default or name in known and _accepts_constant(cls, name, value)):
                return {}
        elif not (name in known and accepts_value(cls, name, value)):
            return {}
    return values


def built_from(base: Any, values: Values) -> Any:
    """As `clone` and `set_params`, in a tenth of the time. None if `clone` would copy more."""
    if any(settings_beside_params(base)):
        return None
    return type(base)(
        **{k: v if isinstance(v, _CONSTANTS) else copy.deepcopy(v) for k, v in values.items()}
    )


def is_calibrated(values: Values) -> bool:
    """Whether an SVM runs further fits for its probabilities."""
    return values.get("probability") not in (None, False, "deprecated")


def has_standard_score(model: Any) -> bool:
    """Whether it is a library's own class, whose `score` is accuracy or R² of its `predict`."""
    cls: Any = type(model)
    return _has_standard_score(cls)


@cache
def _has_standard_score(cls: Any) -> bool:
    library = cls.__module__.partition(".")[0]
    is_plain = cls in _KNOWN or getattr(cls, "score", None) in (
        ClassifierMixin.score,
        RegressorMixin.score,
    )
    # A wrapper's `predict` may be a user's, and return anything.
    is_wrapper = issubclass(cls, MetaEstimatorMixin) and cls not in _KNOWN
    return is_plain and library in ("sklearn", "lightgbm", "xgboost") and not is_wrapper


@cache
def _defaults(cls: type) -> Values:
    return {name: each.default for name, each in signature(cls).parameters.items()}


_accepts_constant = lru_cache(maxsize=4096, typed=True)(accepts_value)
