"""Running a scikit-learn model's own methods with another function in place of `validate_data`."""

from collections.abc import Callable
from functools import cache, partial
from inspect import unwrap
from typing import Any

from sklearn.linear_model import ElasticNet
from sklearn.tree import BaseDecisionTree

from sksearch._compat import with_globals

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
