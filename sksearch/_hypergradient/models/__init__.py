"""The models that can be tuned. Each file here defines one, and is found without being listed."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from sksearch._hypergradient.problem import Model, UnsupportedSetting


def model_for(estimator: Any) -> Model:
    """The model behind an estimator, or an error that says what to use instead."""
    reason = f"it has no hypergradient for {type(estimator).__name__}"
    for model in _models():
        if isinstance(estimator, model.estimator_class):
            try:
                return model(estimator)
            except UnsupportedSetting as error:
                reason = str(error)
    supported = "; ".join(model.description for model in _models())
    raise ValueError(
        f"HOAGRegularizationCV cannot tune {estimator!r}: {reason}. Supported, alone or as the "
        f"last step of a Pipeline: {supported}. For anything else use HyperbandSearchCV, "
        "HyperJumpSearchCV or HarmonicaSearchCV."
    )


@cache
def _models() -> list[type[Model]]:
    files = [
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    ]
    return [file.MODEL for file in files]
