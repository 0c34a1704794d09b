"""Settings of a small space that come free with one another, such as every `n_neighbors`."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from itertools import product

import numpy as np

from sksearch._sharing.families import Families
from sksearch._space.candidates import Candidates
from sksearch._space.dimensions import every_coordinate
from sksearch._space.space import Params, Space

_MOST_POINTS, _POINTS_LOOKED_AT = 2500, 40
# For a setting, what is equal among those that one fit serves, and whether a rule shortened that.
FreeKey = Callable[[Params], tuple[Hashable, bool]]


class Companions:
    """As a region of the space it holds one setting of each kind, which stands for the others."""

    def __init__(
        self, candidates: Candidates, families: Families, kinds: list[list[np.ndarray]]
    ) -> None:
        self._candidates, self._families, self.size = candidates, families, len(kinds)
        self.stands_for_all = families.stands_for_all
        self._kinds = {point.tobytes(): kind for kind in kinds for point in kind}

    @classmethod
    def find(cls, candidates: Candidates, families: Families, key: FreeKey) -> "Companions | None":
        space = candidates.space
        if space.size > _MOST_POINTS:
            return None
        points = _all_points(space)
        points = points[families.contains(points)]
        some = np.random.default_rng(0).permutation(points)[:_POINTS_LOOKED_AT]
        if not any(key(space.params(point))[1] for point in some):
            return None
        kinds: dict[Hashable, list[np.ndarray]] = defaultdict(list)
        for point in points:
            kinds[key(space.params(point))[0]].append(point)
        return cls(candidates, families, [*kinds.values()]) if len(kinds) < len(points) else None

    def points_at(self, unit: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.stand_ins(self._candidates.space.points_at(unit))

    def stand_ins(self, points: np.ndarray) -> np.ndarray:
        found = [self._kinds.get(p.tobytes(), [p])[0] for p in self._families.stand_ins(points)]
        return np.reshape(found, points.shape)

    def contains(self, points: np.ndarray) -> np.ndarray:
        return (self.stand_ins(points) == points).all(axis=1, where=~np.isnan(points))

    def of(self, candidate: int) -> list[int]:
        """The others that it stands for."""
        candidates, point = self._candidates, self._candidates.points[candidate]
        first, *others = self._kinds.get(point.tobytes(), [point])
        if not others or candidates.add_point(first) != candidate:
            return []
        return [
            each for each in dict.fromkeys(map(candidates.add_point, others)) if each != candidate
        ]


def _all_points(space: Space) -> np.ndarray:
    """Also of distributions with few values."""
    blocks = []
    for branch, by_name in enumerate(space.columns_by_branch()):
        columns = list(by_name.values())
        axes = [every_coordinate(space.dimensions[column]) for column in columns]
        blocks.append(np.tile(space.point_in(branch, {}), (math.prod(map(len, axes)), 1)))
        blocks[-1][:, columns] = list(product(*axes))
    return np.vstack(blocks)
