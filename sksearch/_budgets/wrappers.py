"""Estimators that prepare X or y, and pass the fit on to one model."""

import copy
from typing import Any, NamedTuple

from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.pipeline import Pipeline

from sksearch._budgets.libraries.imblearn import sampling_pipelines
from sksearch._budgets.subclasses import is_unmodified

# Each fits a clone of this parameter, and keeps it under the same name with an underscore.
_CLONING = {TransformedTargetRegressor: "regressor", FixedThresholdClassifier: "estimator"}
_COPIED_FROM_THE_CHILD = "n_features_in_", "feature_names_in_"


def child_of(estimator: Any) -> tuple[str, Any] | None:
    """What a wrapper passes the fit on to, and its name."""
    if isinstance(estimator, Pipeline):
        return tuple(estimator.steps[-1]) if estimator.steps else None
    name = next((name for cls, name in _CLONING.items() if isinstance(estimator, cls)), None)
    child = getattr(estimator, name, None) if name else None
    return (name, child) if name and child is not None else None


def _wrappers_of(estimator: Any) -> list[Any]:
    """The wrappers around the model, outermost first."""
    child = child_of(estimator)
    return [estimator, *_wrappers_of(child[1])] if child else []


def inner_model(estimator: Any) -> tuple[str, Any]:
    """The model inside any wrappers, and the prefix of its parameters' names."""
    prefix = ""
    while child := child_of(estimator):
        prefix, estimator = f"{prefix}{child[0]}__", child[1]
    return prefix, estimator


def final_model(estimator: Any) -> tuple[str, Any]:
    """As `inner_model`, through pipelines only."""
    prefix = ""
    while isinstance(estimator, Pipeline) and (child := child_of(estimator)):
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


class Located(NamedTuple):
    prefix: str
    model: Any
    is_in_pipelines_only: bool


def locate_model(estimator: Any, params: dict[str, Any]) -> Located | None:
    """As `inner_model` once `params` are set, without setting them. None unless it `can_unwrap`."""
    known, prefix, is_in_pipelines = (Pipeline, *sampling_pipelines(), *_CLONING), "", True
    while isinstance(estimator, known):
        own = (name for name in ("steps", *_CLONING.values()) if name in vars(estimator))
        if replaced := {name: params[prefix + name] for name in own if prefix + name in params}:
            vars(estimator := copy.copy(estimator)).update(replaced)
        if (child := child_of(estimator)) is None:
            break
        if not is_unmodified(type(estimator), known):
            return None
        is_in_pipelines &= isinstance(estimator, Pipeline)
        estimator, prefix = params.get(prefix + child[0], child[1]), f"{prefix}{child[0]}__"
    has_model = prefix and hasattr(estimator, "fit")
    return Located(prefix, estimator, is_in_pipelines) if has_model else None


def params_reaching(fit_params: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Those that may be routed to the model with this prefix, as far as their names tell."""
    return {
        name: value
        for path, value in fit_params.items()
        for steps, _, name in [path.rpartition("__")]
        if not steps or f"{steps}__" in prefix
    }


def with_child(wrapper: Any, child: Any) -> Any:
    """A copy that has everything in common with `wrapper`, fitted or not, but what it wraps."""
    found, assembled = child_of(wrapper), copy.copy(wrapper)
    assert found is not None
    if isinstance(wrapper, Pipeline):
        assembled.steps = [*wrapper.steps[:-1], (found[0], child)]
        return assembled
    setattr(assembled, found[0], child)
    if vars(wrapper).get(f"{found[0]}_") is not None:
        setattr(assembled, f"{found[0]}_", child)
        for name in _COPIED_FROM_THE_CHILD:
            if hasattr(child, name) and not hasattr(type(wrapper), name):
                setattr(assembled, name, getattr(child, name))
    return assembled


def with_model(wrapper: Any, model: Any) -> Any:
    """As `with_child`, for the innermost model."""
    if (child := child_of(wrapper)) is None:
        return model
    assembled = with_child(wrapper, with_model(child[1], model))
    if (fitted := vars(wrapper).get(f"{child[0]}_")) is not None:
        setattr(assembled, f"{child[0]}_", with_model(fitted, model))
    return assembled
