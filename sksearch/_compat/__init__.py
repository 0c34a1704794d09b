"""Other libraries' private names and version differences. Here are scikit-learn's common ones."""

from collections.abc import Callable
from inspect import signature
from types import FunctionType
from typing import Any

import sklearn
from sklearn.base import _fit_context as fit_context
from sklearn.metrics._scorer import _BaseScorer, _MultimetricScorer, _PassthroughScorer, _Scorer
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._search import _yield_masked_array_for_each_param as param_columns
from sklearn.model_selection._validation import _insert_error_scores as insert_error_scores
from sklearn.model_selection._validation import (
    _warn_or_raise_about_fit_failures as report_fit_failures,
)
from sklearn.utils import _safe_indexing as safe_indexing
from sklearn.utils._param_validation import Interval, StrOptions, make_constraint
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.metaestimators import _safe_split as safe_split
from sklearn.utils.validation import _check_method_params as cut_params
from sklearn.utils.validation import _check_sample_weight as check_sample_weight
from sklearn.utils.validation import _num_samples as num_samples

try:
    import cloudpickle
except ImportError:  # joblib before 1.6 carries its own copy instead of depending on it
    from joblib.externals import cloudpickle

__all__ = [
    "BaseSearchCV",
    "Interval",
    "StrOptions",
    "check_sample_weight",
    "cloudpickle",
    "cut_params",
    "fit_context",
    "insert_error_scores",
    "num_samples",
    "param_columns",
    "report_fit_failures",
    "safe_indexing",
    "safe_split",
]


def with_globals(function: Any, **names: Any) -> Any:
    """A copy of a function for which some global names mean something else. No module changes."""
    code, scope = function.__code__, function.__globals__ | names
    other = FunctionType(code, scope, None, function.__defaults__, function.__closure__)
    other.__kwdefaults__ = function.__kwdefaults__
    return other


# Searches


def run_search(search: Any, splitter: Any, n_splits: int, evaluate: Callable[..., Any]) -> None:
    """Have one of scikit-learn's searches, or a subclass, hand its settings to `evaluate`."""
    search._checked_cv_orig, search.n_splits_ = splitter, n_splits
    if "callback_ctx" in signature(search._run_search).parameters:
        search._run_search(evaluate, callback_ctx=search._init_callback_context(max_subtasks=None))
    else:
        search._run_search(evaluate)


def format_results(search: Any, *arguments: Any) -> dict[str, Any]:
    """`cv_results_`, from the settings, the number of folds, each fit's record and more columns."""
    return search._format_results(*arguments)


# Scorers


def named_scorers(scorer: Any) -> dict[str, Any] | None:
    """The scorers inside a scorer of several metrics; None for any other scorer."""
    return scorer._scorers if isinstance(scorer, _MultimetricScorer) else None


def single_scorers(scorer: Any) -> list[Any]:
    """Those inside a scorer of several metrics, or else the scorer itself."""
    return list((named_scorers(scorer) or {"": scorer}).values())


def deciding_scorer(scorer: Any, refit: Any) -> Any:
    """Among several, the one that `refit` names, or else the first."""
    scorers = named_scorers(scorer)
    return scorers[refit if isinstance(refit, str) else next(iter(scorers))] if scorers else scorer


def only_reads_predictions(scorer: Any) -> bool:
    """Whether a scorer is scikit-learn's own kind, which never looks inside the estimator."""
    return all(type(each) in (_Scorer, _PassthroughScorer) for each in single_scorers(scorer))


def reads_probabilities(scorer: Any) -> bool:
    """For one that `only_reads_predictions`: whether it would, if a model had decisions too."""
    scorers = single_scorers(scorer)
    return any("proba" in response_methods(s)[0] for s in scorers if not is_own_score(s))


def is_own_score(scorer: Any) -> bool:
    """Whether a scorer calls the estimator's `score`, as for `scoring=None`."""
    return isinstance(scorer, _PassthroughScorer)


def metric_of(scorer: Any) -> tuple[Any, int] | None:
    """The metric function and the sign behind a scorer from `make_scorer` or `get_scorer`."""
    return (scorer._score_func, scorer._sign) if isinstance(scorer, _BaseScorer) else None


def scorer_options(scorer: Any) -> dict[str, Any]:
    """The keyword arguments that `make_scorer` got for the metric."""
    return dict(scorer._kwargs)


def response_methods(scorer: Any) -> tuple[str, ...]:
    """The estimator's methods whose output a scorer's metric gets, in order of preference."""
    methods = scorer._response_method
    return (methods,) if isinstance(methods, str) else tuple(methods)


# Any estimator


def check_params(estimator: Any) -> None:
    """Run the checks of its own arguments with which an estimator begins `fit`."""
    estimator._validate_params()


def accepts_value(cls: Any, name: str, value: Any) -> bool:
    """Whether a value passes the check with which the class begins `fit`."""
    constraints = cls._parameter_constraints.get(name, [])
    if constraints == "no_validation":
        return True
    return any(make_constraint(each).is_satisfied_by(value) for each in constraints)


def settings_beside_params(estimator: Any) -> tuple[Any, str]:
    """What `clone` copies although `get_params` omits it: output format and metadata requests."""
    requests = getattr(estimator, "_metadata_request", "")
    return getattr(estimator, "_sklearn_output_config", None), str(requests)


def check_step_names(pipeline: Any) -> None:
    pipeline._validate_names([name for name, _ in pipeline.steps])


def has_callbacks(estimator: Any) -> bool:
    """Whether `set_callbacks` (scikit-learn 1.9) was called on the estimator."""
    return bool(getattr(estimator, "_skl_callbacks", None))


def is_inside_callback_parent(estimator: Any) -> bool:
    """Whether a meta-estimator that hands its callbacks down is fitting this estimator."""
    return hasattr(estimator, "_parent_callback_ctx")


# Particular models


def mlp_has_converged(mlp: Any) -> bool:
    """Whether a plain fit of a multi-layer perceptron would have ended at its last epoch."""
    return bool(mlp._no_improvement_count > mlp.n_iter_no_change)


def kernel_matrix(kernel_ridge: Any, X: Any, Y: Any) -> Any:
    """The kernel between the rows of X and Y, exactly as a `KernelRidge` computes it."""
    return kernel_ridge._get_kernel(X, Y)


def logistic_penalty(estimator: Any) -> str | None:
    """The penalty of a `LogisticRegression`, which `l1_ratio` sets since scikit-learn 1.8."""
    if getattr(estimator, "alpha", None) == 0:  # what 1.10 has for `penalty=None`
        return None
    penalty = getattr(estimator, "penalty", "deprecated")
    if penalty != "deprecated":
        return penalty
    return {None: "l2", 0: "l2", 1: "l1"}.get(estimator.l1_ratio, "elasticnet")


def intercept_scaling(logistic: Any) -> float:
    """The constant of liblinear's intercept column, a setting that scikit-learn 1.10 deprecates."""
    scaling = getattr(logistic, "intercept_scaling", "deprecated")
    return 1.0 if scaling == "deprecated" else float(scaling)


def obeys_l1_ratio(logistic: Any) -> bool:
    """Before scikit-learn 1.8 it takes `penalty="elasticnet"`."""
    return getattr(logistic, "penalty", "deprecated") in ("deprecated", "elasticnet")


def class_weights(class_weight: Any, classes: Any, y: Any, sample_weight: Any) -> Any:
    """One weight per class. Before scikit-learn 1.7, "balanced" ignores the sample weights."""
    counts_weights = "sample_weight" in signature(compute_class_weight).parameters
    extra = {"sample_weight": sample_weight} if counts_weights else {}
    return compute_class_weight(class_weight, classes=classes, y=y, **extra)


def unscreened_descent() -> dict[str, bool]:
    """Options for `enet_path` that turn off the screening rules of scikit-learn 1.8 and later."""
    has_screening = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 8)
    return {"do_screening": False} if has_screening else {}


def glm_attributes(glm: Any) -> dict[str, Any]:
    """What a generalised linear model needs beside its coefficients to predict and score."""
    return {"_base_loss": glm._get_loss()}


def ridge_classifier_attributes(binarizer: Any) -> dict[str, Any]:
    """What a `RidgeClassifier` needs beside its coefficients, from its fitted `LabelBinarizer`."""
    return {"_label_binarizer": binarizer, "classes_": binarizer.classes_}
