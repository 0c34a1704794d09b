"""The arithmetic of rungs and brackets, in exact numbers."""

import copy
import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, pairwise
from typing import Any

from sksearch._resource import CostModel

WORTHWHILE_COST = 0.42  # of a fit on the next rung that is kept


@dataclass(frozen=True)
class Bracket:
    """`sizes[i]` candidates are evaluated at `levels[i]` resources, on a fraction of the folds."""

    sizes: tuple[int, ...]
    levels: tuple[int, ...]
    fold_fraction: float = 1.0

    @property
    def width(self) -> int:
        return self.sizes[0]

    def evaluations(self) -> float:
        return self.fold_fraction * sum(self.sizes)

    def resources(self) -> float:
        return self.fold_fraction * sum(
            n * level for n, level in zip(self.sizes, self.levels, strict=True)
        )


class Rungs:
    """The budgets from the smallest to the full one, derived down from the maximum."""

    def __init__(
        self,
        minimum: int,
        maximum: int,
        factor: float,
        cost_model: CostModel | None = None,
    ) -> None:
        self._cost_model = cost_model or CostModel()
        self.factor = Fraction(str(factor))
        depth = next(s for s in count() if minimum * self.factor ** (s + 1) > maximum)
        self.levels = tuple(sorted({maximum // self.factor**s for s in range(depth + 1)}))
        self.full = maximum
        self.preview: int | None = None  # too small to judge by, but it shows who is improving

    def effort(self, resources: Any) -> Any:
        """The cost of a fit, as a fraction of that of a full one."""
        return self._cost_model(resources / self.full)

    def worth_their_cost(self, smallest: int, keeps_one: bool, with_preview: bool) -> "Rungs":
        """Without the rungs that say too little for what they save, or lie below `smallest`."""
        *lower, full = self.levels
        levels = [full]
        for level in reversed(lower):
            is_cheap = self.effort(level) <= WORTHWHILE_COST * self.effort(levels[0])
            if level >= smallest and is_cheap or keeps_one and levels == [full]:
                levels.insert(0, level)
            elif levels == [full] and 3 * level <= full:
                break  # a yet smaller rung would save little more, and say less
        rungs = copy.copy(self)
        rungs.levels = tuple(levels)
        if with_preview and len(levels) > 1:
            rungs.preview = max((level for level in lower if level < levels[0]), default=None)
        return rungs

    def only_full(self) -> "Rungs":
        return Rungs(self.full, self.full, float(self.factor))

    def bracket(self, width: int, n_rungs: int | None = None) -> Bracket:
        """Halving over the top `n_rungs` levels, which keeps at least one candidate to the end."""
        levels = self.levels[-(n_rungs or len(self.levels)) :]
        sizes = [max(width // self.factor**i, min(1, width)) for i in range(len(levels))]
        return Bracket(tuple(sizes), levels)

    def published_round(self) -> list[Bracket]:
        """Hyperband's brackets, most exploratory first."""
        n = len(self.levels)
        return [
            self.bracket(math.ceil(n * self.factor**s / (s + 1)), s + 1) for s in reversed(range(n))
        ]

    def rescaled(self, brackets: list[Bracket], n_candidates: int) -> list[Bracket]:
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
