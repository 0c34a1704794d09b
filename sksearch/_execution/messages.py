"""What passes between the dispatcher and a worker."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sksearch._budgets.freezing import Frozen
from sksearch._execution.warning_scope import HeldWarning
from sksearch._results.outcome import Outcome
from sksearch._trials import Fit


class Stop(NamedTuple):
    """A point in a model's training at which it is scored."""

    fit: Fit
    params: dict[str, Any]
    steps: int  # the value of the task's parameter
    own_steps: int | None  # its value at the full budget
    is_full: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """Fits on one fold that differ at most in their steps, in ascending order."""

    stops: tuple[Stop, ...]
    parameter: str | None  # the one that counts those steps, if any
    is_searched: bool  # whether the space holds that parameter
    choices: dict[str, int]  # for each parameter, which of the space's values it has
    train: np.ndarray
    test: np.ndarray
    paused: Frozen | None
    not_after: float  # the time after which it must not start
    is_guess: bool = False
    is_repeat: bool = False  # of a fit that has a score, so it must share nothing with that one

    @property
    def fits(self) -> list[Fit]:
        return [stop.fit for stop in self.stops]

    @property
    def last(self) -> Fit:
        return self.stops[-1].fit


@dataclass
class Reply:
    """It has no outcomes if the task's time had passed."""

    outcomes: dict[Fit, Outcome] = field(default_factory=dict)
    paused: Frozen | None = None
    warnings: list[HeldWarning] = field(default_factory=list)
