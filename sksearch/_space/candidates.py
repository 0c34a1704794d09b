"""Numbering the settings that a search looks at, and drawing new ones without repeats."""

from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import compress
from typing import Protocol

import numpy as np
from scipy.stats import qmc

from sksearch._space.dimensions import identity_of
from sksearch._space.space import Params, Space
from sksearch._space.variation import offspring

_SOBOL_BLOCK = 64
_REPEATS_BEFORE_GIVING_UP = 256
_MAX_LISTED_GRID = 200_000
_MAX_PROPOSALS = 1024
_CENTRES, _N_OFFSPRING, _N_RANDOM = 3, 300, 150


class Candidates:
    """A candidate is an index into `params` and `points`."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.params: list[Params] = []
        self.points: list[np.ndarray] = []
        # Which value of the space each parameter has, as a number that any process understands.
        self.choices: list[dict[str, int]] = []
        self._value_numbers: dict[Hashable, int] = {}
        self._by_setting: dict[Hashable, int] = {}
        self._by_point: dict[bytes, int] = {}

    def add(self, point: np.ndarray, params: Params, *, allow_repeat: bool = False) -> int:
        choices = self.choices_in(params)
        first = self._by_setting.setdefault(frozenset(choices.items()), len(self.params))
        if first < len(self.params) and not allow_repeat:
            return first
        self.params.append(params)
        self.points.append(point)
        self.choices.append(choices)
        return len(self.params) - 1

    def choices_in(self, params: Params) -> dict[str, int]:
        numbers = self._value_numbers
        return {k: numbers.setdefault(identity_of(v), len(numbers)) for k, v in params.items()}

    def add_setting(self, params: Params) -> int:
        """Add a user's setting, which may lie outside the space."""
        return self.add(self.space.locate(params), dict(params))

    def add_point(self, point: np.ndarray) -> int:
        candidate = self.find(point)
        if candidate is None:
            params = self.space.params(point)
            # Which of its points is met first may depend on what idle workers have guessed.
            candidate = self.add(self.space.first_alike(point, params), params)
            self._by_point[point.tobytes()] = candidate
        return candidate

    def find(self, point: np.ndarray) -> int | None:
        return self._by_point.get(point.tobytes())

    def add_grid(self) -> list[int]:
        """The whole grid. A point that it lists twice gets two rows, as in `GridSearchCV`."""
        listed: set[Hashable] = set()
        grid = []
        for point, params in self.space.grid():
            setting = frozenset(self.choices_in(params).items())
            grid.append(self.add(point, params, allow_repeat=setting in listed))
            listed.add(setting)
        return grid


class Region(Protocol):
    """The part of a space that a sampler may draw from."""

    stands_for_all: bool  # whether evaluating it yields every point of the space

    @property
    def size(self) -> float: ...

    def points_at(self, unit: np.ndarray, rng: np.random.Generator) -> np.ndarray: ...

    def contains(self, points: np.ndarray) -> np.ndarray: ...

    def stand_ins(self, points: np.ndarray) -> np.ndarray:
        """The points of the region whose fits serve these. One that has none is left out."""


class Sampler:
    """Quasi-random draws. The first n do not depend on how many follow."""

    def __init__(self, candidates: Candidates, seed: int, region: Region | None = None) -> None:
        self.candidates = candidates
        self.space = candidates.space
        self.size = self.space.size if region is None else region.size
        self.is_whole_grid = self.space.is_grid and (region is None or region.stands_for_all)
        self.is_listed = self.space.is_grid and self.space.size <= _MAX_PROPOSALS  # by `proposals`
        self.entered: dict[int, None] = {}  # an ordered set
        self._region = region
        self._seed = seed
        self._rng = np.random.default_rng([seed, 1])
        self._unseen = self._unseen_candidates()

    def enter(self, candidates: list[int]) -> list[int]:
        """Mark candidates as taking part, so that they are not drawn again."""
        self.entered.update(dict.fromkeys(candidates))
        return candidates

    def draw(self, n: int) -> list[int]:
        """Up to n candidates that have not entered; fewer when the space runs out."""
        return [candidate for _, candidate in zip(range(n), self._unseen, strict=False)]

    def spread(self, n: int) -> list[int]:
        """Like `draw`, but a Latin hypercube: n draws hold every value of a list of up to n."""
        if not 1 < n < self.size - len(self.entered):
            return self.draw(n)
        strata = np.tile((np.arange(n) + 0.5) / n, (len(self.space.dimensions), 1))
        unit = self._rng.permuted(strata, axis=1).T
        is_long = np.array([dimension.size > n for dimension in self.space.dimensions])
        unit = unit + is_long * self._rng.uniform(-0.5, 0.5, unit.shape) / n
        drawn = dict.fromkeys(map(self.candidates.add_point, self._points_at(unit)))
        new = self.enter([candidate for candidate in drawn if candidate not in self.entered])
        return new + self.draw(n - len(new))

    def redraw(self, n: int, earlier: list[int], taken: list[int]) -> list[int]:
        """Up to n of some earlier candidates, at random, leaving out those that are taken."""
        free = np.array(earlier, dtype=int)[~np.isin(earlier, taken)]
        return self._rng.permutation(free)[:n].tolist()

    def contains(self, candidate: int) -> bool:
        return bool(self.inside([self.candidates.points[candidate]]))

    def neighbours(self, candidate: int) -> list[np.ndarray]:
        return self.inside(self.space.neighbours(self.candidates.points[candidate]))

    def stand_ins(self, points: np.ndarray) -> np.ndarray:
        return points if self._region is None else self._region.stand_ins(points)

    def stand_in(self, point: np.ndarray) -> int | None:
        """The candidate of the region whose fits serve this point, if there is one."""
        found = self.stand_ins(point[None])
        return self.candidates.add_point(found[0]) if len(found) else None

    def inside(self, points: list[np.ndarray]) -> list[np.ndarray]:
        if self._region is None or not points:
            return points
        return list(compress(points, self._region.contains(np.array(points))))

    def proposals(self, around: list[int], rng: np.random.Generator | None = None) -> np.ndarray:
        """Points for a model to choose among: a small grid whole, else near and random ones."""
        if self.is_listed:
            return self._grid_points
        rng, known = rng or self._rng, np.array([self.candidates.points[c] for c in around])
        steps = [point for each in known[:_CENTRES] for point in self.space.neighbours(each)]
        near = np.vstack([*steps[:_N_OFFSPRING], offspring(self.space, known, _N_OFFSPRING, rng)])
        return np.vstack([known, self.stand_ins(near), self.random_points(_N_RANDOM, rng)])

    def random_points(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self._points_at(rng.random((n, len(self.space.dimensions))), rng)

    def _points_at(self, unit: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        if self._region is None:
            return self.space.points_at(unit)
        return self._region.points_at(unit, rng or self._rng)

    @cached_property
    def _grid_points(self) -> np.ndarray:
        return np.array(self.inside(list(self.space.grid_points())))

    def _unseen_candidates(self) -> Iterator[int]:
        repeats = 0

        def points() -> Iterator[np.ndarray]:
            sobol = qmc.Sobol(len(self.space.dimensions), seed=np.random.default_rng(self._seed))
            while repeats < _REPEATS_BEFORE_GIVING_UP:
                yield from self._points_at(sobol.random(_SOBOL_BLOCK))
            if self.space.is_grid and self.space.size <= _MAX_LISTED_GRID:
                yield from self._rng.permutation(self._grid_points)

        for point in points():
            candidate = self.candidates.add_point(point)
            repeats += 1
            if candidate not in self.entered:
                repeats = 0
                self.entered[candidate] = None
                yield candidate
