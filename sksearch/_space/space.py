"""A search space: alternative branches, each a product of dimensions."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid

from sksearch._space.dimensions import Choice, Dimension, identity_of, make_dimension
from sksearch._space.translation import translated

Params = dict[str, Any]


class Space:
    """A point has one coordinate per dimension, NaN where inactive; the first picks the branch."""

    def __init__(self, specification: Any) -> None:
        self.branches = _checked_branches(specification)
        selector = Choice("(branch)", [str(index) for index in range(len(self.branches))])
        self.dimensions: list[Dimension] = [selector]
        self._columns: list[list[int]] = []
        shared: dict[Any, int] = {}
        for branch in self.branches:
            self._columns.append([])
            for name, values in sorted(branch.items()):
                key = name, identity_of(values)
                if key not in shared:
                    shared[key] = len(self.dimensions)
                    self.dimensions.append(make_dimension(name, values))
                self._columns[-1].append(shared[key])
        self._active = np.zeros((len(self._columns), len(self.dimensions)), dtype=bool)
        for active, columns in zip(self._active, self._columns, strict=True):
            active[[0, *columns]] = True
        self._branch_sizes = [
            math.prod(float(self.dimensions[column].size) for column in columns)
            for columns in self._columns
        ]
        self.n_branches = len(self._columns)
        self.size = sum(self._branch_sizes)
        self.is_grid = all(isinstance(dimension, Choice) for dimension in self.dimensions)
        self._draws_by_size = self.is_grid and math.isfinite(self.size)
        self.names = list(dict.fromkeys(dimension.name for dimension in self.dimensions[1:]))
        self.n_varying = sum(dimension.size > 1 for dimension in self.dimensions)

    def columns_by_branch(self) -> list[dict[str, int]]:
        return [{self.dimensions[c].name: c for c in columns} for columns in self._columns]

    def listed_values(self) -> list[tuple[str, Any]]:
        """Each value of each list, with its parameter."""
        lists = (each for each in self.dimensions if isinstance(each, Choice))
        return [(d.name, v) for d in lists if not isinstance(d.values, range) for v in d.values]

    def branch_of(self, point: np.ndarray) -> int:
        return int(point[0] * len(self._columns))

    def branch_probabilities(self) -> np.ndarray:
        """How often each is drawn."""
        sizes = np.array(self._branch_sizes) if self._draws_by_size else np.ones(self.n_branches)
        return sizes / sizes.sum()

    def branch_names(self) -> tuple[str, ...]:
        """The parameters that tell the branches apart; by preference, those fixed per branch."""
        differing = [
            dimension
            for dimension, active in zip(self.dimensions, self._active.T, strict=True)
            if not active.all()
        ]
        labels = [dimension for dimension in differing if dimension.size == 1]
        return tuple(dict.fromkeys(dimension.name for dimension in labels or differing))

    def deactivate(self, points: np.ndarray) -> np.ndarray:
        """Blank the coordinates that the branch of each point does not use."""
        branches = (points[:, 0] * len(self._columns)).astype(int)
        return np.where(self._active[branches], points, np.nan)

    def points_at(self, unit: np.ndarray) -> np.ndarray:
        """Map the unit cube onto the space, with the probabilities of `ParameterSampler`."""
        unit = unit.copy()
        if self._draws_by_size:
            edges = np.cumsum(self._branch_sizes)[:-1] / self.size
            unit[:, 0] = (np.searchsorted(edges, unit[:, 0]) + 0.5) / len(self._columns)
        return self.snap(unit)

    def snap(self, unit: np.ndarray) -> np.ndarray:
        """The points to which these coordinates belong."""
        snapped = [dimension.snap(unit[:, i]) for i, dimension in enumerate(self.dimensions)]
        return self.deactivate(np.column_stack(snapped))

    def params(self, point: np.ndarray) -> Params:
        return {
            self.dimensions[column].name: self.dimensions[column].value(point[column])
            for column in self._columns[self.branch_of(point)]
        }

    def locate(self, params: Params) -> np.ndarray:
        """The point of a setting, or the nearest one for a setting outside the space."""

        def misfit(point: np.ndarray) -> int:
            found = self.params(point)
            return len(found.keys() ^ params.keys()) + sum(
                identity_of(found[name]) != identity_of(params[name])
                for name in found.keys() & params.keys()
            )

        return min(
            (self.point_in(index, params) for index in range(len(self._columns))), key=misfit
        )

    def first_alike(self, point: np.ndarray, params: Params) -> np.ndarray:
        """The point of the same setting in the first branch that lists it."""
        own = self._columns[self.branch_of(point)]
        # Another distribution will not draw the very same real number.
        continuous = {column for column in own if math.isinf(self.dimensions[column].size)}
        for branch in range(self.branch_of(point)):
            if self.branches[branch].keys() == params.keys() and continuous <= {
                *self._columns[branch]
            }:
                other = self.point_in(branch, params)
                if identity_of(self.params(other)) == identity_of(params):
                    return other
        return point

    def point_in(self, branch: int, params: Params) -> np.ndarray:
        point = np.full(len(self.dimensions), np.nan)
        point[0] = self.dimensions[0].locate(str(branch))
        for column in self._columns[branch]:
            dimension = self.dimensions[column]
            known = dimension.name in params
            middle = dimension.snap(np.array(0.5))
            point[column] = dimension.locate(params[dimension.name]) if known else middle
        return point

    def grid_points(self) -> np.ndarray:
        """Every point of a grid, in the order of `ParameterGrid` and with its repeats."""
        blocks = []
        for index, (branch, columns) in enumerate(zip(self.branches, self._columns, strict=True)):
            dimensions = [self.dimensions[column] for column in columns]
            axes = [list(map(each.locate, branch[each.name])) for each in dimensions]
            blocks.append(np.tile(self.point_in(index, {}), (math.prod(map(len, axes)), 1)))
            blocks[-1][:, columns] = list(product(*axes))
        return np.vstack(blocks)

    def grid(self) -> Iterator[tuple[np.ndarray, Params]]:
        return zip(self.grid_points(), ParameterGrid(self.branches), strict=True)

    def neighbours(self, point: np.ndarray) -> list[np.ndarray]:
        """The points of the same branch that differ by one step in one parameter."""
        found = []
        for column in self._columns[self.branch_of(point)]:
            for coordinate in self.dimensions[column].neighbours(point[column]):
                found.append(point.copy())
                found[-1][column] = coordinate
        return found

    def structural_examples(self, branch: int, all_categories: bool = False) -> Iterator[Params]:
        """Settings that use every name of a branch, and every estimator listed as a value."""
        example = self.params(self.point_in(branch, {}))
        yield example
        for dimension in (self.dimensions[column] for column in self._columns[branch]):
            if isinstance(dimension, Choice) and not isinstance(dimension.values, range):
                for value in dimension.values:
                    if hasattr(value, "get_params") or all_categories and isinstance(value, str):
                        yield example | {dimension.name: value}


def _checked_branches(specification: Any) -> list[Params]:
    branches = [specification] if isinstance(specification, Mapping) else list(specification)
    if not branches:
        raise ValueError("The search space is an empty list. Pass a dict, or a list of dicts.")
    for branch in branches:
        if not isinstance(branch, Mapping):
            raise TypeError(
                f"The search space holds {branch!r}. Pass a dict from parameter names to values, "
                "or a list of such dicts."
            )
        if not all(isinstance(name, str) for name in branch):
            raise TypeError(f"Parameter names must be strings, got {list(branch)!r}.")
    # What branches share stays one object, and so one dimension.
    plain = {id(values): translated(values) for branch in branches for values in branch.values()}
    checked = [{name: plain[id(values)] for name, values in each.items()} for each in branches]
    for branch in checked:
        # Lists get the checks and the messages that users know from GridSearchCV.
        ParameterGrid({name: v for name, v in branch.items() if not hasattr(v, "rvs")})
    return checked
