"""Running a scikit-learn model's own methods without the checks that they would repeat."""

from collections.abc import Callable
from functools import cache, partial
from inspect import unwrap
from typing import Any

import numpy as np
from sklearn.linear_model import ElasticNet
from sklearn.tree import BaseDecisionTree, DecisionTreeRegressor
from sklearn.utils.validation import _check_sample_weight

from sksearch._compat import safe_indexing, with_globals

_CHECKING_IN_PREDICTION = "decision_function", "_decision_function", "_validate_X_predict"


def fit_with(
    check: Callable[..., Any],
    remembering: Callable[..., Any],
    model: Any,
    /,
    *data: Any,
    **params: Any,
) -> None:
    """For data on which a plain fit of such a model has succeeded.

    `remembering` wraps functions whose array arguments are the same in each such fit.
    """
    fit = BaseDecisionTree._fit if isinstance(model, BaseDecisionTree) else unwrap(type(model).fit)
    passed: dict[str, Any] = {
        "validate_data": check,
        "check_classification_targets": lambda y: None,
    }
    if isinstance(model, ElasticNet) and isinstance(model.precompute, bool):
        passed |= {name: remembering(fit.__globals__[name]) for name in ("check_array", "_pre_fit")}
    with_globals(fit, **passed)(model, *data, **params)


def fit_boosting(model: Any, /, *data: Any, **params: Any) -> None:
    """Its trees do not each check the weights again, which it has checked itself."""

    def check_weights(weights: np.ndarray, *arguments: Any, **options: Any) -> np.ndarray:
        if weights.dtype == np.float64 and weights.flags.c_contiguous and weights.any():
            return weights
        return _check_sample_weight(weights, *arguments, **options)

    fit_tree = with_globals(BaseDecisionTree._fit, _check_sample_weight=check_weights)

    def make_tree(**settings: Any) -> Any:
        tree = DecisionTreeRegressor(**settings)

        def fit_once(*arguments: Any, **options: Any) -> None:
            del tree.fit
            fit_tree(tree, *arguments, **options)

        tree.fit = fit_once
        return tree

    fit_stage = with_globals(type(model)._fit_stage, DecisionTreeRegressor=make_tree)
    model._fit_stage = partial(fit_stage, model)
    try:
        model.fit(*data, **params)
    finally:
        del model._fit_stage


def fit_perceptron(model: Any, /, *data: Any, **params: Any) -> None:
    """It shuffles and takes the rows of an array directly, with the same draws."""

    def take(X: Any, rows: np.ndarray) -> Any:
        return X[rows] if type(X) is np.ndarray else safe_indexing(X, rows)

    def shuffled(rows: np.ndarray, random_state: np.random.RandomState) -> np.ndarray:
        return rows[random_state.permutation(len(rows))]

    run_epochs = with_globals(type(model)._fit_stochastic, _safe_indexing=take, shuffle=shuffled)
    model._fit_stochastic = partial(run_epochs, model)
    try:
        model.fit(*data, **params)
    finally:
        del model._fit_stochastic


def predicting_with(check: Callable[..., Any], model: Any) -> Any:
    """A copy for dense rows."""
    cls: Any = type(model)
    view = object.__new__(cls)
    vars(view).update(vars(model))
    for name, method in _checking_methods(cls).items():
        # Scorers tell decisions from probabilities by the name.
        vars(view)[name] = bound = partial(with_globals(method, validate_data=check), model)
        bound.__name__ = name  # type: ignore[attr-defined]
    return view


@cache
def _checking_methods(cls: type) -> dict[str, Any]:
    return {
        name: method
        for parent in reversed(cls.__mro__)
        for name in _CHECKING_IN_PREDICTION
        if (method := vars(parent).get(name)) and "validate_data" in method.__code__.co_names
    }
