"""The ask/tell interface between an algorithm and whatever evaluates for it."""

from dataclasses import dataclass, field
from functools import cache
from typing import Protocol

from threadpoolctl import ThreadpoolController

from sksearch._schedules.ladder import Bracket
from sksearch._schedules.ledger import Ledger, Result, Steps, Trial

_thread_pools = cache(ThreadpoolController)  # finding the loaded libraries takes milliseconds


@dataclass(frozen=True)
class Outline:
    """What an algorithm means to evaluate. `repeats` says that it goes on without end."""

    brackets: list[Bracket] = field(default_factory=list)
    repeats: bool = False
    revisits: bool = False  # whether it may come back to a candidate that it has dropped
    is_exhaustive: bool = False


class Algorithm(Protocol):
    def outline(self) -> Outline: ...

    def steps(self) -> Steps:
        """Yield batches of trials. Their results are in the ledger when it resumes."""


class Schedule:
    """Ask for a batch, tell each of its results, and ask again until the batch is empty."""

    def __init__(self, algorithm: Algorithm, ledger: Ledger, full: int | None) -> None:
        self.outline = algorithm.outline()
        self._ledger = ledger
        self._steps = self._with_rescue(algorithm, full)

    def ask(self) -> list[Trial]:
        # Threads only slow such small matrices down, and would make rounding depend on the cores.
        with _thread_pools().limit(limits=1, user_api="blas"):
            return next((batch for batch in self._steps if batch), [])

    def tell(self, trial: Trial, result: Result) -> None:
        self._ledger.add(trial, result)

    def waiting(self) -> set[int]:
        """Candidates outside the current batch whose models are still needed."""
        return self._ledger.waiting

    def _with_rescue(self, algorithm: Algorithm, full: int | None) -> Steps:
        """If every finalist fails, fall back on the runners-up until one succeeds."""
        yield from algorithm.steps()
        ledger = self._ledger
        if full is None or ledger.scores_at[full]:
            return
        bracket = ledger.open_bracket()
        for candidate in sorted(ledger.results, key=ledger.standing, reverse=True):
            yield ledger.trials([candidate], full, bracket, 0)
            if ledger.scores_at[full]:
                return
