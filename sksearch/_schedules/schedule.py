"""The ask/tell interface between an scheduler and whatever evaluates for it."""

from dataclasses import dataclass, field
from functools import cache
from typing import Protocol

from threadpoolctl import ThreadpoolController

from sksearch._schedules.history import History, Result, Steps, Trial
from sksearch._schedules.rungs import Bracket

_thread_pools = cache(ThreadpoolController)  # finding the loaded libraries takes milliseconds


@dataclass(frozen=True)
class Plan:
    """What an scheduler means to evaluate. `repeats` says that it goes on without end."""

    brackets: list[Bracket] = field(default_factory=list)
    repeats: bool = False
    revisits: bool = False  # whether it may come back to a candidate that it has dropped
    is_exhaustive: bool = False


class Scheduler(Protocol):
    def plan(self) -> Plan: ...

    def steps(self) -> Steps:
        """Yield batches of trials. Their results are in the history when it resumes."""


class Schedule:
    """Ask for a batch, tell each of its results, and ask again until the batch is empty."""

    def __init__(self, scheduler: Scheduler, history: History, full: int | None) -> None:
        self.plan = scheduler.plan()
        self._history = history
        self._steps = self._with_rescue(scheduler, full)

    def ask(self) -> list[Trial]:
        # Threads only slow such small matrices down, and would make rounding depend on the cores.
        with _thread_pools().limit(limits=1, user_api="blas"):
            return next((batch for batch in self._steps if batch), [])

    def tell(self, trial: Trial, result: Result) -> None:
        self._history.add(trial, result)

    def waiting(self) -> set[int]:
        """Candidates outside the current batch whose models are still needed."""
        return self._history.waiting

    def _with_rescue(self, scheduler: Scheduler, full: int | None) -> Steps:
        """If every finalist fails, fall back on the runners-up until one succeeds."""
        yield from scheduler.steps()
        history = self._history
        if full is None or history.scores_at[full]:
            return
        bracket = history.open_bracket()
        for candidate in sorted(history.results, key=history.standing, reverse=True):
            yield history.trials([candidate], full, bracket, 0)
            if history.scores_at[full]:
                return
