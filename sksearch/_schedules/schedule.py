"""The ask/tell interface between a scheduler and whatever evaluates for it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

from sksearch._schedules.history import History, Result, Steps
from sksearch._schedules.rungs import Bracket
from sksearch._thread_limits import blas_limit
from sksearch._trials import Fit, Trial

SMALLEST_GRID_WORTH_CUTTING = 9


@dataclass(frozen=True)
class Settings:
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
    """What a scheduler means to evaluate. `repeats` says that it goes on without end."""

    brackets: list[Bracket] = field(default_factory=list)
    repeats: bool = False
    revisits: bool = False  # whether it may come back to a candidate that it has dropped
    is_exhaustive: bool = False

    def resources(self) -> float:
        """For each fold, on average."""
        return math.inf if self.repeats else sum(each.resources() for each in self.brackets)


class Scheduler(Protocol):
    def plan(self) -> Plan: ...

    def steps(self) -> Steps:
        """Yield batches of trials. Their results are in the history when it resumes."""


class Schedule:
    """Ask for a batch, tell each of its results, and ask again until the batch is empty."""

    def __init__(self, scheduler: Scheduler, history: History) -> None:
        self.plan = scheduler.plan()
        self._history = history
        self._steps = self._with_rescue(scheduler)

    def ask(self) -> list[Trial]:
        self._history.guess = None
        # Threads only slow such small matrices down, and would make rounding depend on the cores.
        with blas_limit(1):
            return next((batch for batch in self._steps if batch), [])

    def likely_next(self, finished: Mapping[Fit, float], n: int) -> list[Fit]:
        """Fits for n idle workers that later batches may hold, likeliest first.

        Asking changes no decision. `finished` has the scores of the current batch that are in.
        """
        with blas_limit(1):
            return self._history.guess(finished, n) if self._history.guess else []

    def tell(self, trial: Trial, result: Result) -> None:
        self._history.add(trial, result)

    def waiting(self) -> set[int]:
        """Candidates outside the current batch whose models are still needed."""
        return self._history.waiting

    def _with_rescue(self, scheduler: Scheduler) -> Steps:
        """If every finalist fails, fall back on the runners-up until one succeeds."""
        yield from scheduler.steps()
        history, full = self._history, self._history.full
        if full is None or history.finalists(full):
            return
        history.guess, bracket = None, history.open_bracket()
        for candidate in sorted(history.results, key=history.standing, reverse=True):
            yield history.trials([candidate], full, bracket, 0)
            if history.finalists(full):
                return
