"""Reading a grid: a descent per combination of the values without a gradient, or plain fits."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product, starmap
from numbers import Real
from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid

from sksearch._budgets.configuring import configured
from sksearch._budgets.wrappers import final_model
from sksearch._hypergradient.descent.coordinates import is_ratio
from sksearch._hypergradient.models.registry import GRADIENT_NAMES, is_known, model_for
from sksearch._hypergradient.tuning import Tuning, from_bounds, from_lists, model_in
from sksearch._space.dimensions import identity_of
from sksearch._space.space import Params

Lists = dict[str, list[Any]]


@dataclass
class Combinations:
    descents: list[Tuning] = field(default_factory=list)
    #: The settings that no descent covers.
    points: list[Params] = field(default_factory=list)


def grid_in(param_bounds: Any, param_grid: Any) -> Any:
    """None if the arguments give bounds. Only a tuple of two, for a gradient, is a pair of them."""
    if param_grid is not None and param_bounds is not None:
        raise ValueError("Pass only one of param_bounds (the second argument) and param_grid.")
    if not isinstance(param_bounds, Mapping):
        return param_grid if param_bounds is None else param_bounds or None
    lists = {name: each for name, each in param_bounds.items() if _is_list(each)}
    return None if all(starmap(_may_be_bounds, lists.items())) else param_bounds


def _may_be_bounds(name: str, values: Any) -> bool:
    is_pair = isinstance(values, tuple) and len(values) == 2
    has_texts = any(isinstance(each, str) or each is None for each in values)
    return is_pair and not has_texts and str(name).rpartition("__")[2] in GRADIENT_NAMES


def _is_list(values: Any) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim > 0
    return isinstance(values, Sequence) and not isinstance(values, str)


def read_combinations(estimator: Any, param_bounds: Any, param_grid: Any) -> Combinations:
    if (grid := grid_in(param_bounds, param_grid)) is None:
        return Combinations([from_bounds(estimator, param_bounds or {})])
    source, found = "the grid" if param_grid is None else "param_grid", Combinations()
    parts = _merged([part for each in ParameterGrid(grid).param_grid for part in _parts(each)])
    models = [final_model(configured(estimator, fixed))[1] for fixed, _ in parts]
    if not any(map(is_known, models)):
        model_for(models[0])  # which says what to use instead
    for fixed, lists in parts:
        _add(found, estimator, fixed, lists, source)
    if not found.descents and len(found.points) == 1:  # a descent that stays where it starts
        found = _as_descent(estimator, found.points[0], source) or found
    return found


def may_have_gradient(name: str, value: Any) -> bool:
    """0 and infinity count, since they leave a side of the range open."""
    if name.rpartition("__")[2] not in GRADIENT_NAMES or isinstance(value, bool):
        return False
    return isinstance(value, Real) and 0 <= float(value) <= (1 if is_ratio(name) else np.inf)


def _parts(branch: Mapping[str, Any]) -> Iterator[tuple[Params, Lists]]:
    """Each combination of the other values, with the lists of numbers that a descent might span."""
    choices: list[list[tuple[Params, Lists]]] = []
    for name, values in branch.items():
        numbers = [each for each in values if may_have_gradient(name, each)]
        others = [each for each in values if not may_have_gradient(name, each)]
        choices.append([({}, {name: numbers})] if numbers else [])
        choices[-1] += [({name: each}, {}) for each in others]
    for chosen in product(*choices):
        yield (
            {name: value for fixed, _ in chosen for name, value in fixed.items()},
            {name: values for _, lists in chosen for name, values in lists.items()},
        )


def _merged(parts: list[tuple[Params, Lists]]) -> list[tuple[Params, Lists]]:
    """Those that differ only in the values of one list are one range."""
    found: dict[Hashable, list[Lists]] = {}
    firsts: dict[Hashable, Params] = {}
    for fixed, lists in parts:
        key = frozenset((name, identity_of(v)) for name, v in fixed.items()), frozenset(lists)
        firsts.setdefault(key, fixed)
        for earlier in found.setdefault(key, []):
            different = [name for name in lists if set(lists[name]) != set(earlier[name])]
            if len(different) <= 1:
                earlier |= {name: [*earlier[name], *lists[name]] for name in different}
                break
        else:
            found[key].append(dict(lists))
    return [(firsts[key], lists) for key, alike in found.items() for lists in alike]


def _add(found: Combinations, estimator: Any, fixed: Params, lists: Lists, source: str) -> None:
    """A list that this model has no gradient for is split into combinations too."""
    fixed = fixed | {name: values[0] for name, values in lists.items() if len(set(values)) == 1}
    lists = {name: list(dict.fromkeys(v)) for name, v in lists.items() if name not in fixed}
    configured(estimator, fixed | {name: values[0] for name, values in lists.items()})  # the names
    if not lists:
        found.points.append(fixed)
        return
    try:
        _, prefix, model = model_in(estimator, fixed)
        tunable = {prefix + name for name in model.names + model.optional_names}
        if tunable >= lists.keys():
            found.descents.append(from_lists(estimator, fixed, lists, source))
            return
    except ValueError:  # such a model may yet have a gradient at some of the values
        tunable = set()
    # The penalty comes last, as it is the likeliest to have one.
    name = max(sorted(lists.keys() - tunable), key=lambda each: not each.endswith(("C", "alpha")))
    for value in lists[name]:
        _add(found, estimator, fixed, lists | {name: [value]}, source)


def _as_descent(estimator: Any, point: Params, source: str) -> Combinations | None:
    try:
        return Combinations([from_lists(estimator, point, {}, source)])
    except ValueError:
        return None
