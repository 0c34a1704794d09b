"""The units of work, as the policies, the driver and the ledger all know them."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Fit(NamedTuple):
    """The unit of work."""

    candidate: int
    resources: int
    fold: int


@dataclass(frozen=True, slots=True)
class Trial:
    """Fits of one candidate at one budget, and their place in the schedule."""

    candidate: int
    resources: int
    folds: tuple[int, ...]
    bracket: int
    rung: int
    stage: int = 0

    @property
    def fits(self) -> list[Fit]:
        return [Fit(self.candidate, self.resources, fold) for fold in self.folds]


def finite_mean(scores: list[float]) -> float:
    """The score over several folds. It is NaN, a failure, unless each of them is finite."""
    mean = sum(scores) / len(scores)
    return mean if math.isfinite(mean) else math.nan


class Observation(NamedTuple):
    """A score on one group of folds. It is NaN for a failure."""

    candidate: int
    resources: int
    group: int
    score: float
