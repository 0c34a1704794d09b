"""What a policy is, and what it asks for."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

from sksearch._policy.rungs import Bracket
from sksearch._trials import Fit, Trial

SMALLEST_GRID_WORTH_CUTTING, LARGEST_EXHAUSTIVE_GRID = 9, 10_000
WIDEST_BATCH = 300
AS_GOOD_AS_ENDLESS = 10**7  # candidates, whose brackets are too many to list
# From the scores of a batch that are in, and a number of workers, to the fits likely to follow.
Guess = Callable[[Mapping[Fit, float], int], list[Fit]]


@dataclass(frozen=True)
class Batch:
    """Trials that can run side by side."""

    trials: list[Trial]
    keep: Collection[int] = ()  # other candidates whose paused models are still needed
    likely_next: Guess | None = None  # for idle workers; asking it changes no decision


Batches = Iterator[Batch]


def expecting(trials: list[Trial]) -> Guess:
    """A guess that needs no scores."""
    return lambda *_: [fit for trial in trials for fit in trial.fits]


@dataclass(frozen=True)
class PolicyOptions:
    """The user's arguments, as far as the choice of candidates goes."""

    n_iter: int | Literal["auto"] | None = "auto"
    n_brackets: int | Literal["auto", "all"] = "auto"
    initial: tuple[int, ...] = ()
    rungs_requested: bool = False  # min_resources was given, so halve even a short grid

    @property
    def n_drawn(self) -> float:
        """The candidates that a number for `n_iter` allows beside the initial ones."""
        if isinstance(self.n_iter, int):
            return max(self.n_iter - len(self.initial), 0)
        return math.inf


@dataclass(frozen=True)
class Plan:
    """What a policy means to evaluate. `repeats` says that it goes on without end."""

    brackets: list[Bracket] = field(default_factory=list)
    repeats: bool = False
    revisits: bool = False  # whether it may come back to a candidate that it has dropped
    is_exhaustive: bool = False

    def resources(self) -> float:
        """For each fold, on average."""
        return math.inf if self.repeats else sum(each.resources() for each in self.brackets)


class Policy(Protocol):
    def plan(self) -> Plan: ...

    def batches(self) -> Batches:
        """When it resumes, the last batch is settled in the ledger that it was built with."""
