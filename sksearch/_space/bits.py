"""A space as a string of bits, and the region that is left when some of them are fixed."""

import math
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from sksearch._space.space import Space


class BitCode:
    """Each dimension has a run of bits, coarsest first. A bit is -1 or 1."""

    def __init__(self, space: Space) -> None:
        self.space = space
        widths = [dimension.n_bits for dimension in space.dimensions]
        self.n_bits = sum(widths)
        self.owners = np.repeat(np.arange(len(widths)), widths)  # the dimension of each bit
        self.place_values = np.array([2**i for w in widths for i in reversed(range(w))], dtype=int)

    def names(self, bit: int) -> tuple[str, ...]:
        """The user's names for a bit. One that picks the branch has those that differ by branch."""
        owner = self.owners[bit]
        return (self.space.dimensions[owner].name,) if owner else self.space.branch_names()

    def split(self, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points of the unit cube as bits, and as positions within their cells."""
        n_cells = [2**dimension.n_bits for dimension in self.space.dimensions]
        within_cell, codes = np.modf(unit * n_cells)
        bits = codes.astype(int)[:, self.owners] // self.place_values % 2
        return (2 * bits - 1).astype(np.int8), within_cell

    def points(self, bits: np.ndarray, within_cell: np.ndarray) -> np.ndarray:
        columns = []
        for i, dimension in enumerate(self.space.dimensions):
            codes = (bits[:, self.owners == i] > 0) @ self.place_values[self.owners == i]
            columns.append(dimension.from_code(codes, within_cell[:, i]))
        return self.space.deactivate(np.column_stack(columns))

    def spellings(self, column: int, coordinate: float) -> np.ndarray:
        """The rows of bits that can stand for a value. There are several if k is no power of 2."""
        dimension = self.space.dimensions[column]
        codes = np.arange(2**dimension.n_bits)
        first = dimension.from_code(codes, np.zeros(len(codes)))
        last = dimension.from_code(codes, np.full(len(codes), 1 - 1e-9))
        codes = codes[(first <= coordinate) & (coordinate <= last)]
        return 2 * (codes[:, None] // self.place_values[self.owners == column] % 2) - 1


@dataclass(frozen=True)
class Restriction:
    """The bits in `positions` take one of the rows of `assignments`, the best one first."""

    positions: np.ndarray
    assignments: np.ndarray


@dataclass
class BitRegion:
    code: BitCode
    restrictions: list[Restriction] = field(default_factory=list)
    stands_for_all: bool = False

    def free_bits(self) -> np.ndarray:
        fixed = [bit for each in self.restrictions for bit in each.positions]
        return np.setdiff1d(np.arange(self.code.n_bits), fixed)

    @property
    def size(self) -> float:
        """An upper bound on the number of settings that are left."""
        space = self.code.space
        if any(dimension.size > 2**dimension.n_bits for dimension in space.dimensions):
            return space.size
        n_assignments = math.prod(len(each.assignments) for each in self.restrictions)
        return min(space.size, n_assignments * 2.0 ** min(len(self.free_bits()), 1000))

    def restrict(self, bits: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Set the fixed bits in place, and return which assignment each row got from each."""
        choices = np.empty((len(bits), len(self.restrictions)), dtype=int)
        for i, each in enumerate(self.restrictions):
            choices[:, i] = rng.integers(len(each.assignments), size=len(bits))
            bits[:, each.positions] = each.assignments[choices[:, i]]
        return choices

    def points_at(self, unit: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        bits, within_cell = self.code.split(unit)
        self.restrict(bits, rng)
        return self.code.points(bits, within_cell)

    def stand_ins(self, points: np.ndarray) -> np.ndarray:
        return points[self.contains(points)]

    def contains(self, points: np.ndarray) -> np.ndarray:
        owners = self.code.owners
        positions = np.array([bit for each in self.restrictions for bit in each.positions], int)
        # One row for each way to pick an assignment from every restriction; 0 is a free bit.
        picks = product(*(each.assignments for each in self.restrictions))
        required = np.zeros((math.prod(len(r.assignments) for r in self.restrictions), len(owners)))
        required[:, positions] = [np.concatenate([[], *pick]) for pick in picks]
        fits = np.ones((len(points), len(required)), dtype=bool)
        for column in np.unique(owners[positions]):
            coordinates = points[:, column]
            for coordinate in np.unique(coordinates[~np.isnan(coordinates)]):
                spellings = self.code.spellings(column, coordinate)
                agree = required[:, None, owners == column] * spellings >= 0
                fits[coordinates == coordinate] &= agree.all(axis=2).any(axis=1)
        return np.asarray(fits.any(axis=1))
