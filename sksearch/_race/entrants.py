"""The settings that a race chooses among, and those that it owes a fit."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sksearch._results.ledger import Ledger
from sksearch._space.candidates import Candidates, Sampler
from sksearch._space.dimensions import Choice
from sksearch._space.space import Space
from sksearch._surrogate.beliefs import Beliefs

_MOST_TRIED, _N_PARENTS = 400, 8
_LONGEST_LIST_TRIED = 30


@dataclass(frozen=True)
class Field:
    """The candidates that have been `tried`, and after them some settings that may be new."""

    tried: list[int]
    points: np.ndarray
    codes: np.ndarray

    @property
    def names(self) -> np.ndarray:
        return np.append(self.tried, -1 - np.arange(len(self.points) - len(self.tried))).astype(int)

    def candidate(self, place: int, candidates: Candidates) -> int:
        is_tried = place < len(self.tried)
        return self.tried[place] if is_tried else candidates.add_point(self.points[place])


class Entrants:
    """An `opener` draws the first ones from a part of the space."""

    def __init__(self, sampler: Sampler, seed: int, opener: Sampler | None = None) -> None:
        self.sampler, self._seed, self._opener = sampler, seed, opener or sampler
        self._listed: tuple[np.ndarray, np.ndarray, dict[bytes, int]] | None = None
        self._is_inside: dict[int, bool] = {}

    def alive(self, ledger: Ledger) -> list[int]:
        """Those that have been tried and have not failed for good."""
        for candidate in ledger.results.keys() - self._is_inside.keys():
            self._is_inside[candidate] = self.sampler.contains(candidate)
        return [
            each
            for each in ledger.results
            if (self._is_inside[each] or each in self.sampler.entered)
            and (ledger.standing(each)[0] == ledger.reached(each) > 0)
        ]

    def field(
        self, tried: list[int], ledger: Ledger, beliefs: Beliefs, turn: int, with_new: bool
    ) -> Field:
        """The same `turn` proposes the same settings, so that they can be foreseen."""
        known = self.sampler.candidates.points
        if len(tried) > _MOST_TRIED:
            tried = heapq.nlargest(_MOST_TRIED, tried, key=ledger.standing)
        points, codes = np.array([known[each] for each in tried]), beliefs.codes(tried)
        if not with_new:
            return Field(tried, points, codes)
        if not self.sampler.is_listed:
            parents = np.argsort(beliefs.predict(codes, tried).mean, kind="stable")[:_N_PARENTS]
            rng = np.random.default_rng([self._seed, turn])
            new = self.sampler.proposals([tried[index] for index in parents], rng)
            seen = {known[each].tobytes() for each in ledger.results}
            places = {point.tobytes(): index for index, point in enumerate(new)}
            new = new[[index for name, index in places.items() if name not in seen]]
            new_codes = beliefs.cells.of(new)
        else:
            if self._listed is None:
                listed = self.sampler.proposals([])
                places = {point.tobytes(): index for index, point in enumerate(listed)}
                self._listed = listed, beliefs.cells.of(listed), places
            listed, listed_codes, places = self._listed
            is_new = np.ones(len(listed) + 1, dtype=bool)
            is_new[[places.get(known[each].tobytes(), -1) for each in ledger.results]] = False
            new, new_codes = listed[is_new[:-1]], listed_codes[is_new[:-1]]
        return Field(tried, np.vstack([points, new]), np.vstack([codes, new_codes]))

    def unseen_neighbours(self, ledger: Ledger, beliefs: Beliefs, leader: int) -> list[int]:
        """Those that have had no full fit on a fold that counts, the most promising first."""
        folds, sampler = ledger.folds, self.sampler
        telling = beliefs.deciding_groups or range(len(folds))
        unseen = [
            each
            for each in dict.fromkeys(map(sampler.candidates.add_point, sampler.neighbours(leader)))
            if ledger.is_unfinished(each, ledger.top)
            and ledger.groups_done(each, ledger.top).isdisjoint(telling)
        ]
        if not unseen or not beliefs.is_usable:
            return unseen
        expected = beliefs.predict(beliefs.codes(unseen), unseen).mean
        return [unseen[index] for index in np.argsort(expected, kind="stable")]

    def opening(self, width: int, most: float, owed: list[tuple[int, float]]) -> list[int]:
        """Settings that are spread over the space, and hold each of the `owed` values."""
        space, rng = self.sampler.space, np.random.default_rng([self._seed, 7])
        known, drawn = self.sampler.candidates.points, self._opener.spread(width)
        if self._opener is not self.sampler:
            drawn = self._new_stand_ins(known[each] for each in drawn)
        points = [known[each] for each in [*self.sampler.entered, *drawn]]
        covering = _covering(space, self._raced(owed), points, rng)
        chosen = [*dict.fromkeys(drawn + self._new_stand_ins(covering))]
        return self.sampler.enter(chosen[: int(min(most, len(chosen)))])

    def _raced(self, values: list[tuple[int, float]]) -> list[tuple[int, float]]:
        """Without the counts of trees, for example, which the largest one's fits serve."""
        if not values:
            return []
        space = self.sampler.space
        anywhere = np.random.default_rng(0).random(len(space.dimensions))
        points = space.snap(np.array([_holding(space, [each], anywhere) for each in values]))
        held = _values_in(self.sampler.stand_ins(points))
        return [each for each in values if each in held]

    def _new_stand_ins(self, points: Iterable[np.ndarray]) -> list[int]:
        found = map(self.sampler.stand_in, points)
        return [each for each in found if each is not None and each not in self.sampler.entered]


def values_to_try(space: Space, with_numbers: bool) -> list[tuple[int, float]]:
    """By column and coordinate, the values about which no other says anything. Dicts are such.

    So may be the numbers of a short list, such as lags.
    """
    return [
        (column, coordinate)
        for column, each in enumerate(space.dimensions)
        if isinstance(each, Choice) and each.size > 1
        for coordinate in each.coordinates(with_numbers and each.size <= _LONGEST_LIST_TRIED)
    ]


def _covering(
    space: Space,
    values: list[tuple[int, float]],
    points: list[np.ndarray],
    rng: np.random.Generator,
) -> list[np.ndarray]:
    """Random points that hold the values which these lack."""
    held, found = _values_in(points), []
    while values := [each for each in values if each not in held]:
        found.append(
            space.snap(_holding(space, values, rng.random(len(space.dimensions)))[None])[0]
        )
        held = _values_in(found[-1:])
    return found


def _holding(space: Space, values: list[tuple[int, float]], unit: np.ndarray) -> np.ndarray:
    """These coordinates, moved to the first value's dict and to each column's first value."""
    unit = unit.copy()
    for column, coordinate in reversed(values):
        unit[column] = coordinate
    if column:
        owns = [column in each.values() for each in space.columns_by_branch()]
        unit[0] = (owns.index(True) + 0.5) / len(owns)
    return unit


def _values_in(points: Iterable[np.ndarray]) -> set[tuple[int, float]]:
    return {item for point in points for item in enumerate(point.tolist())}
