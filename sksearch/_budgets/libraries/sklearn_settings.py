"""Reading the settings of estimators that follow scikit-learn's conventions."""

from collections.abc import Collection
from inspect import signature
from typing import Any

from sklearn.preprocessing import TargetEncoder

from sksearch._budgets.request import TrainingRequest

_SEEDED_BY_PARAMETER = "sklearn.", "imblearn."  # elsewhere None may stand for a fixed seed


def lacks_a_seed(model: Any) -> bool:
    """Whether it would draw from NumPy's global generator, unless it gets a `random_state`."""
    if isinstance(model, TargetEncoder) and not model.shuffle:
        return False  # its splitter refuses a seed that it would not use
    modules = (cls.__module__ for cls in type(model).__mro__ if "__init__" in vars(cls))
    is_known = next(modules).startswith(_SEEDED_BY_PARAMETER)
    return is_known and vars(model).get("random_state", 0) is None


def has_only_checked_settings(
    model: Any, request: TrainingRequest, known: tuple[type, ...], checked: Collection[str]
) -> bool:
    """Whether all other parameters, such as those of a later release, are at their defaults."""
    parent = next(each for each in type(model).__mro__ if each in known)
    return request.fit_params.keys() <= {"sample_weight"} and all(
        name in checked or repr(getattr(model, name, None)) == repr(parameter.default)
        for name, parameter in signature(parent).parameters.items()
    )
