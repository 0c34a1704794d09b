"""What a search is to tune and within which limits, from `param_grid` or `param_bounds`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid

from sksearch._budgets.configuring import configured
from sksearch._budgets.wrappers import final_model
from sksearch._compat import check_params
from sksearch._hypergradient.descent.box import Limits
from sksearch._hypergradient.descent.coordinates import is_ratio
from sksearch._hypergradient.models.base import Model
from sksearch._hypergradient.models.registry import OTHER_SEARCHES, model_for


@dataclass(frozen=True)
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
    #: The parameters to which a grid gives a single value.
    fixed: dict[str, Any]
    #: The model's own names of the others that the results show.
    shown: tuple[str, ...]

    def params(self, values: dict[str, Any]) -> dict[str, Any]:
        """The setting as the user names it, from the values by the model's own names."""
        return {self.prefix + name: values[name] for name in self.shown} | self.fixed


def read_tuning(estimator: Any, param_bounds: Any, param_grid: Any) -> Tuning:
    if param_grid is None:
        if _holds_only_pairs(param_bounds or {}):
            return _from_bounds(estimator, param_bounds or {})
        return _from_grid(estimator, param_bounds, "param_bounds")
    if param_bounds is not None:
        raise ValueError("Pass only one of param_bounds (the second argument) and param_grid.")
    return _from_grid(estimator, param_grid, "param_grid")


def _holds_only_pairs(bounds: Any) -> bool:
    """Anything that is no list counts as a faulty pair."""
    if not isinstance(bounds, Mapping):
        return False
    lists = filter(_is_list, bounds.values())
    return all(len(values) == 2 and not _is_descending_list(values) for values in lists)


def _is_list(values: Any) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim > 0
    return isinstance(values, Sequence) and not isinstance(values, str)


def _is_descending_list(pair: Any) -> bool:
    """A grid may have its values in any order. A tuple in the wrong order is a mistake."""
    are_numbers = all(isinstance(value, Real) for value in pair)
    return are_numbers and not isinstance(pair, tuple) and pair[0] > pair[1]


def _from_bounds(estimator: Any, bounds: Mapping[str, Any]) -> Tuning:
    estimator, prefix, model = _model_in(estimator, {})
    limits = {}
    for name, pair in bounds.items():
        own_name = _own_name(name, prefix, model, "param_bounds")
        try:
            low, high = map(float, pair)
        except (TypeError, ValueError):
            low = high = np.nan
        if not _are_sound(name, low, high):
            raise ValueError(
                f"param_bounds[{name!r}] must be a pair (low, high) of numbers with "
                f"{_sound_range(name)}; got {pair!r}. For other values use {OTHER_SEARCHES}."
            )
        limits[own_name] = low, high
    model.names += tuple(name for name in model.optional_names if name in limits)
    return Tuning("param_bounds", False, estimator, model, prefix, limits, {}, model.names)


def _from_grid(estimator: Any, grid: Any, source: str) -> Tuning:
    """As in `GridSearchCV`, what the grid does not name keeps the estimator's value."""
    lists = _merged(ParameterGrid(grid).param_grid, source)
    fixed = {name: values[0] for name, values in lists.items() if _are_all_equal(values)}
    estimator, prefix, model = _model_in(estimator, fixed)
    limits = {
        _own_name(name, prefix, model, source): _ends(name, values, source)
        for name, values in lists.items()
        if name not in fixed
    }
    penalty, *others = model.names + model.optional_names
    shown = tuple(name for name in (penalty, *others) if name in limits)
    model.names = (penalty, *(name for name in others if name in limits))
    if penalty not in limits:
        value = getattr(model.estimator, penalty)
        if not (isinstance(value, Real) and 0 < float(value) < np.inf):
            raise ValueError(
                f"{source} leaves {prefix + penalty} at {value!r}, but HOAGRegularizationCV needs "
                f"one positive, finite penalty. List several values for it, or use "
                f"{OTHER_SEARCHES}."
            )
        limits[penalty] = float(value), float(value)
    return Tuning(source, True, estimator, model, prefix, limits, fixed, shown)


def _merged(branches: Sequence[Mapping[str, Any]], source: str) -> dict[str, list[Any]]:
    if len({frozenset(branch) for branch in branches}) != 1:
        raise ValueError(
            f"HOAGRegularizationCV searches one range per parameter, so {source} must be a dict, "
            f"or a list of dicts with the same names. For other lists use {OTHER_SEARCHES}."
        )
    return {name: [value for branch in branches for value in branch[name]] for name in branches[0]}


def _are_all_equal(values: list[Any]) -> bool:
    first = values[0]
    return all(
        value is first or (np.isscalar(first) and np.isscalar(value) and value == first)
        for value in values
    )


def _model_in(estimator: Any, fixed: dict[str, Any]) -> tuple[Any, str, Model]:
    estimator = configured(estimator, fixed)
    prefix, final = final_model(estimator)
    model = model_for(final)
    check_params(final)
    return estimator, prefix, model


def _own_name(name: str, prefix: str, model: Model, source: str) -> str:
    tunable = [prefix + each for each in model.names + model.optional_names]
    if name not in tunable:
        raise ValueError(
            f"{source} names {name!r}, but the parameters that HOAGRegularizationCV can tune for "
            f"this estimator are {tunable}. Correct the name, give the parameter a single value, "
            f"or use {OTHER_SEARCHES}, which search any parameter."
        )
    return name.removeprefix(prefix)


def _ends(name: str, values: list[Any], source: str) -> tuple[float, float]:
    if all(isinstance(value, Real) for value in values):
        low, high = float(np.min(values)), float(np.max(values))
        if _are_sound(name, low, high):
            return low, high
    raise ValueError(
        f"The ends of {source}[{name!r}] are its bounds, so it must hold only numbers, with "
        f"{_sound_range(name)}; got {values!r}. For other values use {OTHER_SEARCHES}."
    )


def _are_sound(name: str, low: float, high: float) -> bool:
    if is_ratio(name):
        return 0 <= low <= high <= 1
    return 0 <= low <= high and high > 0 and low < np.inf


def _sound_range(name: str) -> str:
    return "0 <= low <= high <= 1" if is_ratio(name) else "0 <= low <= high and 0 < high"
