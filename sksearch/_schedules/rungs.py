"""The arithmetic of rungs and brackets, in exact numbers."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, pairwise


@dataclass(frozen=True)
class Bracket:
    """`sizes[i]` candidates are evaluated at `levels[i]` resources."""

    sizes: tuple[int, ...]
    levels: tuple[int, ...]

    @property
    def width(self) -> int:
        return self.sizes[0]

    def resources(self) -> int:
        return sum(size * level for size, level in zip(self.sizes, self.levels, strict=True))


class Rungs:
    """The budgets from the smallest to the full one, derived down from the maximum."""

    def __init__(self, minimum: int, maximum: int, factor: float) -> None:
        self.factor = Fraction(str(factor))
        depth = next(s for s in count() if minimum * self.factor ** (s + 1) > maximum)
        self.levels = tuple(sorted({maximum // self.factor**s for s in range(depth + 1)}))
        self.full = maximum

    def bracket(self, width: int, n_rungs: int | None = None, finalists: int = 1) -> Bracket:
        """Halving over the top `n_rungs` levels, which keeps at least `finalists` to the end."""
        levels = self.levels[-(n_rungs or len(self.levels)) :]
        sizes = [max(width // self.factor**i, min(finalists, width)) for i in range(len(levels))]
        return Bracket(tuple(sizes), levels)

    def published_round(self) -> list[Bracket]:
        """Hyperband's brackets, most exploratory first."""
        n = len(self.levels)
        return [
            self.bracket(math.ceil(n * self.factor**s / (s + 1)), s + 1) for s in reversed(range(n))
        ]

    def share(self, brackets: list[Bracket], n_candidates: int) -> list[Bracket]:
        """The same brackets in the same proportions, for another number of candidates."""
        total, running, edges = sum(bracket.width for bracket in brackets), 0, [0]
        for bracket in brackets:
            running += bracket.width
            edges.append(math.ceil(Fraction(running * n_candidates, total)))
        return [
            self.bracket(end - start, len(bracket.levels))
            for bracket, (start, end) in zip(brackets, pairwise(edges), strict=True)
            if end > start
        ]

    def cost(self, brackets: list[Bracket]) -> float:
        """In evaluations at the full budget, with every rung trained from scratch."""
        return sum(bracket.resources() for bracket in brackets) / self.full


def doubling_round(k: int, unit: int) -> list[Bracket]:
    """Round k of the infinite horizon: 2**s candidates share 2**k units among s rungs."""
    return [
        Bracket(
            tuple(2 ** (s - i) for i in range(s)),
            tuple(unit * (2**k // (s * 2 ** (s - i))) for i in range(s)),
        )
        for s in range(k, 0, -1)
        if s * 2**s <= 2**k
    ]
