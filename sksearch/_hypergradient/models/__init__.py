"""The models that can be tuned. Each file here defines one, and is found without being listed."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from sksearch._budgets.nesting import nested_models
from sksearch._hypergradient.problem import Model, UnsupportedSetting

OTHER_SEARCHES = "HyperbandSearchCV, HyperJumpSearchCV or HarmonicaSearchCV"


def model_for(estimator: Any) -> Model:
    """The model behind an estimator, or an error that says what to use instead."""
    try:
        return _model_for(estimator)
    except UnsupportedSetting as error:
        reason = f"{error}.{_advice_for_wrapper(estimator)}"
    supported = "; ".join(model.description for model in _models())
    raise ValueError(
        f"HOAGRegularizationCV cannot tune {estimator!r}: {reason} Supported, alone or as the "
        f"last step of a Pipeline: {supported}. For anything else use {OTHER_SEARCHES}."
    )


def _model_for(estimator: Any) -> Model:
    for model in _models():
        if isinstance(estimator, model.estimator_classes):
            return model(estimator)
    raise UnsupportedSetting(f"it has no hypergradient for {type(estimator).__name__}")


def _advice_for_wrapper(wrapper: Any) -> str:
    for inner in list(nested_models(wrapper))[1:]:
        try:
            _model_for(inner)
        except UnsupportedSetting:
            continue
        name = type(inner).__name__
        return (
            f" But it can go inside the {type(wrapper).__name__}: put "
            f"HOAGRegularizationCV({name}(...)) in the place of the {name}."
        )
    return ""


@cache
def _models() -> list[type[Model]]:
    files = [
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    ]
    return [file.MODEL for file in files]
