"""Settings that differ only in a count of trees or epochs, so that one fit serves them all."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from sksearch._budgets.configuring import configured
from sksearch._budgets.step_counts import is_count, obstacle_to_sharing, shares_fits, step_parameter
from sksearch._inputs import Inputs
from sksearch._space.candidates import Candidates
from sksearch._space.dimensions import Choice, Dimension, every_coordinate, identity_of
from sksearch._space.space import Space

_MOST_LISTED, _MOST_DRAWN, _MOST_IF_EXHAUSTIVE = 64, 12, 10_000


class Counted(NamedTuple):
    parameter: str  # that counts trees or epochs
    obstacle: str | None = None  # to one fit serving several of its values


class Families:
    """As a region of the space it holds each family's largest count, which stands for the rest.

    `counted` is by branch. Where there is an obstacle, each setting is a family by itself.
    """

    def __init__(
        self, candidates: Candidates, counted: dict[int, Counted], takes_all: bool
    ) -> None:
        self._candidates, self._space = candidates, candidates.space
        takes_all = takes_all and self._space.size <= _MOST_IF_EXHAUSTIVE
        self._columns: dict[int, int] = {}  # the columns, by branch
        self._counts: dict[int, dict[int, float]] = {}  # by branch: ascending, with coordinates
        for branch, (name, _) in counted.items():
            column = self._space.columns_by_branch()[branch][name]
            if counts := _counts_in(self._space.dimensions[column], takes_all):
                self._columns[branch], self._counts[branch] = column, counts
        self._shared = {b: column for b, column in self._columns.items() if not counted[b].obstacle}
        self.unshared = next((each for each in counted.values() if each.obstacle), None)
        self.size = sum(
            math.prod(
                float(self._space.dimensions[column].size)
                for column in columns.values()
                if column != self._shared.get(branch)
            )
            for branch, columns in enumerate(self._space.columns_by_branch())
        )
        self.stands_for_all = self._space.size <= _MOST_IF_EXHAUSTIVE and all(
            len(self._counts[branch]) == self._space.dimensions[column].size
            for branch, column in self._shared.items()
        )
        self._smaller: dict[int, list[int]] = {}

    @property
    def share_fits(self) -> bool:
        return bool(self._shared)

    def largest_counts(self) -> dict[str, int]:
        """For the parameter that counts in every branch, if there is one."""
        names = {self._space.dimensions[column].name for column in self._columns.values()}
        if len(names) != 1 or len(self._columns) < self._space.n_branches:
            return {}
        return {names.pop(): max(map(max, self._counts.values()))}

    def points_at(self, unit: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.stand_ins(self._space.points_at(unit))

    def stand_ins(self, points: np.ndarray) -> np.ndarray:
        points = points.copy()
        branches = (points[:, 0] * self._space.n_branches).astype(int)
        for branch, column in self._shared.items():
            points[branches == branch, column] = self._top(branch)
        return points

    def _top(self, branch: int) -> float:
        return next(reversed(self._counts[branch].values()))

    def contains(self, points: np.ndarray) -> np.ndarray:
        return (self.stand_ins(points) == points).all(axis=1, where=~np.isnan(points))

    def _branch_of(self, candidate: int) -> int:
        return self._space.branch_of(self._candidates.points[candidate])

    def count_of(self, candidate: int) -> tuple[str, int] | None:
        column = self._columns.get(self._branch_of(candidate))
        if column is None:
            return None
        name = self._space.dimensions[column].name
        count = self._candidates.params[candidate].get(name)
        return (name, int(count)) if count is not None and is_count(count) else None

    def key(self, candidate: int) -> Hashable:
        """The same for all members of a family."""
        counted = self.count_of(candidate) if self._branch_of(candidate) in self._shared else None
        name = counted[0] if counted else None
        return frozenset(c for c in self._candidates.choices[candidate].items() if c[0] != name)

    def smaller(self, candidate: int) -> list[int]:
        """The members of its family with a smaller count."""
        if candidate not in self._smaller:
            self._smaller[candidate] = self._find_smaller(candidate)
        return self._smaller[candidate]

    def _is_in_the_space(self, candidate: int) -> bool:
        """A setting of the user's own may not be, and has no family then."""
        point, own = self._candidates.points[candidate], self._candidates.params[candidate]
        if self._candidates.find(point) == candidate:
            return True
        nearest = self._space.params(point)
        return identity_of(dict(sorted(own.items()))) == identity_of(nearest)

    def _find_smaller(self, candidate: int) -> list[int]:
        candidates, found, branch = self._candidates, [], self._branch_of(candidate)
        column, counted = self._shared.get(branch), self.count_of(candidate)
        if column is not None and counted and self._is_in_the_space(candidate):
            for count, coordinate in self._counts[branch].items():
                if count < counted[1]:
                    point = candidates.points[candidate].copy()
                    point[column] = coordinate
                    value = {counted[0]: self._space.dimensions[column].value(coordinate)}
                    found.append(candidates.add(point, candidates.params[candidate] | value))
        return found


def _counts_in(dimension: Dimension, takes_all: bool) -> dict[int, float]:
    """Every value of a short list, or else evenly spaced quantiles. Empty unless all are counts."""
    most = _MOST_LISTED if isinstance(dimension, Choice) else _MOST_DRAWN
    if dimension.size <= (_MOST_IF_EXHAUSTIVE if takes_all else most):
        coordinates = every_coordinate(dimension)
    else:
        top = 1 if math.isfinite(dimension.size) else 1 - 0.5 / _MOST_DRAWN
        coordinates = dimension.snap(np.linspace(0.5 / _MOST_DRAWN, top, _MOST_DRAWN))
    values = {float(each): dimension.value(each) for each in coordinates}
    if not all(map(is_count, values.values())):
        return {}
    return dict(sorted((int(count), coordinate) for coordinate, count in values.items()))


def searched_counts(
    estimator: Any, space: Space, variants: list[list[Any]], inputs: Inputs
) -> dict[int, Counted]:
    """By branch, the count that one fit can serve all values of, or that is a budget anyway."""
    found, given = {}, (inputs.fit_params, inputs.scorer)
    for branch, columns in enumerate(space.columns_by_branch()):
        name, *others = set(map(step_parameter, variants[branch]))
        if others or name is None or name not in columns:
            continue
        examples = space.structural_examples(branch, all_categories=True)
        estimators = (configured(estimator, params) for params in examples)
        if any(shares_fits(each, *given) for each in estimators):
            found[branch] = Counted(name)
        elif obstacle := obstacle_to_sharing(variants[branch][0], *given):
            found[branch] = Counted(name, obstacle)
    return found
