"""What one descent is to tune and within which limits, from bounds or from lists of values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid

from sksearch._budgets.configuring import configured
from sksearch._budgets.wrappers import final_model
from sksearch._compat import check_params
from sksearch._hypergradient.descent.box import Limits
from sksearch._hypergradient.descent.coordinates import is_ratio
from sksearch._hypergradient.models.base import Model, UnsupportedSetting
from sksearch._hypergradient.models.registry import model_for


@dataclass(frozen=True, eq=False)
class Tuning:
    """The estimator, and which of its hyperparameters move within which limits."""

    #: The argument that gave the limits.
    source: str
    is_grid: bool
    #: A copy of the user's, with `fixed` set on it.
    estimator: Any
    model: Model
    #: Put before the model's own parameter names, as in "logisticregression__".
    prefix: str
    #: By the model's own names.
    limits: Limits
    #: The grid's parameters that have one value in this descent.
    fixed: dict[str, Any]
    #: The model's own names of the others that the results show.
    shown: tuple[str, ...]
    #: The grid's values of those, by the user's names.
    lists: dict[str, list[float]] = field(default_factory=dict)

    def grid_points(self) -> list[dict[str, Any]]:
        return [point | self.fixed for point in ParameterGrid(self.lists)] if self.is_grid else []

    def params(self, values: dict[str, Any]) -> dict[str, Any]:
        """The setting as the user names it, from the values by the model's own names."""
        return {self.prefix + name: values[name] for name in self.shown} | self.fixed


def from_bounds(estimator: Any, bounds: Mapping[str, Any]) -> Tuning:
    estimator, prefix, model = model_in(estimator, {})
    limits = {}
    for name, pair in bounds.items():
        own_name = _own_name(name, prefix, model)
        try:
            low, high = map(float, pair)
        except (TypeError, ValueError):
            low = high = np.nan
        if not _are_sound(name, low, high):
            raise ValueError(
                f"param_bounds[{name!r}] must be a pair (low, high) of numbers with "
                f"{_sound_range(name)}; got {pair!r}. For other values give a list."
            )
        limits[own_name] = low, high
    model.names += tuple(name for name in model.optional_names if name in limits)
    model.given = dict(limits)
    return Tuning("param_bounds", False, estimator, model, prefix, limits, {}, model.names)


def from_lists(
    estimator: Any, fixed: dict[str, Any], lists: dict[str, list[float]], source: str
) -> Tuning:
    """As in `GridSearchCV`, what the grid does not name keeps the estimator's value."""
    estimator, prefix, model = model_in(estimator, fixed)
    limits = {
        name.removeprefix(prefix): (float(min(values)), float(max(values)))
        for name, values in lists.items()
    }
    penalty, *others = model.names + model.optional_names
    shown = tuple(name for name in (penalty, *others) if name in limits)
    model.names = (penalty, *(name for name in others if name in limits))
    if penalty not in limits:
        value = getattr(model.estimator, penalty)
        if not (isinstance(value, Real) and 0 < float(value) < np.inf):
            raise UnsupportedSetting(f"its {penalty} is {value!r}")
        limits[penalty] = float(value), float(value)
    model.given = limits | {name.removeprefix(prefix): each for name, each in lists.items()}
    return Tuning(source, True, estimator, model, prefix, limits, fixed, shown, lists)


def model_in(estimator: Any, fixed: dict[str, Any]) -> tuple[Any, str, Model]:
    estimator = configured(estimator, fixed)
    prefix, final = final_model(estimator)
    model = model_for(final)
    check_params(final)
    return estimator, prefix, model


def _own_name(name: str, prefix: str, model: Model) -> str:
    tunable = [prefix + each for each in model.names + model.optional_names]
    if name not in tunable:
        raise ValueError(
            f"param_bounds names {name!r}, but the parameters that HOAGRegularizationCV can tune "
            f"by gradient for this estimator are {tunable}. Correct the name, or give lists of "
            "values, as for GridSearchCV."
        )
    return name.removeprefix(prefix)


def _are_sound(name: str, low: float, high: float) -> bool:
    if is_ratio(name):
        return 0 <= low <= high <= 1
    return 0 <= low <= high and high > 0 and low < np.inf


def _sound_range(name: str) -> str:
    return "0 <= low <= high <= 1" if is_ratio(name) else "0 <= low <= high and 0 < high"
