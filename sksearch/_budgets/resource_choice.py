"""Resolving `resource`, `min_resources` and `max_resources` for an estimator and its data."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from sksearch._budgets.adapter import Adapter
from sksearch._budgets.rows import informative_rows
from sksearch._budgets.step_counts import adapter_of, is_count, step_parameter
from sksearch._budgets.wrappers import inner_model
from sksearch._resource import ROWS, SMALLEST_FOLD_WORTH_CUTTING, CostModel, Resource

_LARGEST_RATIO = 27  # of the full count of steps to the smallest
_FEWEST_TREES = 8
_ROWS_LIKE_THE_FIXED_COST = 600  # scoring, checks and set-up cost about as much as so many rows


@dataclass(frozen=True)
class ResourceRequest:
    """The user's arguments, and what they apply to."""

    name: str
    minimum: int | str
    maximum: int | str | None
    factor: float
    variants: list[Any]  # the estimator, once for each way in which the space restructures it
    searched: list[str]
    n_samples: int
    n_train: int
    classes: np.ndarray | None
    cuts_small_data: bool
    shared: dict[str, int]  # the largest value of a searched count, if it may be the budget

    def resolve(self) -> Resource:
        name = self._automatic_name() if self.name == "auto" else self._effective_name()
        resource = self._rows() if name == ROWS else self._parameter(name)
        if resource.maximum is not None and resource.minimum > resource.maximum:
            raise ValueError(
                f"min_resources={resource.minimum} is greater than max_resources="
                f"{resource.maximum}, in units of resource={name!r}. Lower min_resources, raise "
                "max_resources, or name the resource that you meant."
            )
        return resource

    def _effective_name(self) -> str:
        """Of a library's several names for the count, the one that is set takes effect."""
        example = self.variants[0]
        is_usual_name = self.name == f"{inner_model(example)[0]}n_estimators"
        used = step_parameter(example) if adapter_of(example).aliases else None
        is_set = used is not None and used in example.get_params()
        return str(used) if is_usual_name and is_set else self.name

    def _automatic_name(self) -> str:
        names = {_automatic_parameter(variant) for variant in self.variants}
        name, adapter = names.pop(), adapter_of(self.variants[0])
        if names or name is None:
            return ROWS
        is_auto = self.minimum == self.maximum == "auto"
        # For a searched count, and one that get_params may omit, a number as the budget means rows.
        if name in self.searched and not (name in self.shared and is_auto):
            return ROWS
        if not adapter.lists_its_parameters and not is_auto and self.maximum is not None:
            return ROWS
        if adapter.unit == "epochs" or self.maximum is None:
            return name
        counts = self._full_counts(name)
        has_rungs = len(counts) == 1 and (counts.pop() or 0) >= 3 * _FEWEST_TREES
        is_tiny = self.n_train < SMALLEST_FOLD_WORTH_CUTTING and not self.cuts_small_data
        return ROWS if is_auto and (is_tiny or not has_rungs) else name

    def _full_counts(self, name: str) -> set[int | None]:
        if name in self.shared:
            return {self.shared[name]}
        return {_checked_own_value(variant, name) for variant in self.variants}

    def _rows(self) -> Resource:
        if self.maximum is None:
            raise ValueError(
                "max_resources=None needs a parameter as the resource, because rows run out. "
                "Name one, such as resource='max_iter', or use max_resources='auto'."
            )
        maximum = self.n_train if isinstance(self.maximum, str) else self.maximum
        if maximum > self.n_samples >= self.n_train:
            raise ValueError(
                f"max_resources={maximum} is more than the {self.n_train} rows of a training "
                "fold. Lower it, or use max_resources='auto'."
            )
        maximum = min(maximum, self.n_train)
        minimum = self.minimum
        if isinstance(minimum, str):
            minimum = informative_rows(maximum, self.classes, self.factor)
        exponent = min(adapter_of(variant).row_exponent for variant in self.variants)
        fixed = (_ROWS_LIKE_THE_FIXED_COST / (_ROWS_LIKE_THE_FIXED_COST + maximum)) ** exponent
        return Resource(ROWS, minimum, maximum, cost=CostModel(fixed, exponent))

    def _parameter(self, name: str) -> Resource:
        is_shared = name in self.shared and self.maximum in ("auto", self.shared[name])
        if name in self.searched and not is_shared:
            raise ValueError(
                f"resource={name!r} is also in the search space. Remove it from the space and "
                f"give its largest value as max_resources, or use resource={ROWS!r}."
            )
        own_values = self._full_counts(name)
        maximum = self.maximum
        if isinstance(maximum, str):
            maximum = next(iter(own_values))
            if maximum is None or len(own_values) > 1:
                raise ValueError(
                    f"max_resources='auto' takes the estimator's own value of {name!r}, which is "
                    "not one positive integer. Pass max_resources."
                )
        minimum = self.minimum
        if isinstance(minimum, str):
            minimum = 1 if maximum is None else self._informative_steps(name, maximum)
        example = self.variants[0]
        adapter = adapter_of(example) if name == step_parameter(example) else Adapter()
        is_own_setting = maximum is not None and own_values == {maximum}
        return Resource(
            name,
            minimum,
            maximum,
            is_own_setting,
            adapter.unit,
            min_informative_fraction=adapter.min_informative_fraction,
            has_slow_learners=adapter.has_slow_learners,
        )

    def _informative_steps(self, name: str, maximum: int) -> int:
        counts_trees = name.endswith("n_estimators") or adapter_of(self.variants[0]).unit == "trees"
        fewest = min(_FEWEST_TREES, maximum // 9) if counts_trees else 1
        return max(1, fewest, maximum // _LARGEST_RATIO)


def _automatic_parameter(estimator: Any) -> str | None:
    is_suited = adapter_of(estimator).is_automatic_budget(inner_model(estimator)[1])
    return step_parameter(estimator) if is_suited else None


def _own_value(estimator: Any, name: str) -> int | None:
    value = estimator.get_params().get(name)
    if value is None and name == step_parameter(estimator):
        return adapter_of(estimator).default_steps()
    return int(value) if is_count(value) else None


def _copy(estimator: Any) -> Any:
    try:
        return clone(estimator)
    except RuntimeError:  # some constructors copy a list that `set_params` has given them
        return copy.deepcopy(estimator)


def _checked_own_value(estimator: Any, name: str) -> int | None:
    params = estimator.get_params()
    try:
        # Some estimators accept parameters that get_params does not list.
        _copy(estimator).set_params(**{name: _own_value(estimator, name) or 1})
    except (ValueError, TypeError, AttributeError) as error:
        counts = [key for key, value in params.items() if type(value) is int]
        raise ValueError(
            f"resource={name!r} is not a parameter of {type(estimator).__name__}. "
            f"Use {ROWS!r} or one of its integer parameters: {counts}."
        ) from error
    return _own_value(estimator, name)
