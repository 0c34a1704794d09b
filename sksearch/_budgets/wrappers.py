"""Estimators that prepare X or y, and pass the fit on to one model."""

import copy
from typing import Any

from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import Pipeline

from sksearch._budgets.libraries.imblearn import sampling_pipelines
from sksearch._budgets.subclasses import is_unmodified

# Each fits a clone of this parameter, and keeps it under the same name with an underscore.
_CLONING = {TransformedTargetRegressor: "regressor", FixedThresholdClassifier: "estimator"}


def _child(estimator: Any) -> tuple[str, Any] | None:
    if isinstance(estimator, Pipeline):
        return tuple(estimator.steps[-1]) if estimator.steps else None
    name = next((name for cls, name in _CLONING.items() if isinstance(estimator, cls)), None)
    child = getattr(estimator, name, None) if name else None
    return (name, child) if name and child is not None else None


def _wrappers_of(estimator: Any) -> list[Any]:
    """The wrappers around the model, outermost first."""
    child = _child(estimator)
    return [estimator, *_wrappers_of(child[1])] if child else []


def inner_model(estimator: Any) -> tuple[str, Any]:
    """The model inside any wrappers, and the prefix of its parameters' names."""
    prefix = ""
    while child := _child(estimator):
        prefix, estimator = f"{prefix}{child[0]}__", child[1]
    return prefix, estimator


def final_model(estimator: Any) -> tuple[str, Any]:
    """As `inner_model`, through pipelines only."""
    prefix = ""
    while isinstance(estimator, Pipeline) and (child := _child(estimator)):
        prefix, estimator = f"{prefix}{child[0]}__", child[1]
    return prefix, estimator


def can_unwrap(estimator: Any) -> bool:
    """A subclass that overrides anything may do anything, and is fitted whole."""
    known = (Pipeline, *sampling_pipelines(), *_CLONING)
    wrappers = _wrappers_of(estimator)
    return (
        bool(wrappers)
        and hasattr(inner_model(estimator)[1], "fit")
        and all(is_unmodified(type(wrapper), known) for wrapper in wrappers)
    )


def with_model(wrapper: Any, model: Any) -> Any:
    """A copy that shares everything with `wrapper`, fitted or not, but has `model` inside."""
    child = _child(wrapper)
    if child is None:
        return model
    name, assembled = child[0], copy.copy(wrapper)
    if isinstance(wrapper, Pipeline):
        assembled.steps = [*wrapper.steps[:-1], (name, with_model(child[1], model))]
        return assembled
    setattr(assembled, name, with_model(child[1], model))
    if (fitted := vars(wrapper).get(f"{name}_")) is not None:
        setattr(assembled, f"{name}_", with_model(fitted, model))
    return assembled
