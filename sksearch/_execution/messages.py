"""What passes between the driver and a worker."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sksearch._budgets.freezing import PausedModel
from sksearch._results.outcome import Outcome
from sksearch._sharing.fold_data import Demand
from sksearch._sharing.planner import Order
from sksearch._trials import Fit
from sksearch._warning_scope import HeldWarning


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """Fits on the same rows of one fold, with the most steps last."""

    orders: tuple[Order, ...]
    largest: frozenset[Fit]  # of each model, the fit that starts from its pause and leaves the next
    train: np.ndarray
    test: np.ndarray
    not_after: float  # the time after which it must not start
    demand_now: Demand = Demand()
    demand_later: Demand = Demand()
    is_guess: bool = False
    is_repeat: bool = False  # of a fit that has a score, so it must share nothing with that one

    @cached_property
    def fits(self) -> list[Fit]:
        return [order.fit for order in self.orders]

    @property
    def last(self) -> Fit:
        return self.orders[-1].fit


@dataclass
class Reply:
    """It has no outcomes if the task's time had passed."""

    outcomes: dict[Fit, Outcome] = field(default_factory=dict)
    paused: dict[Fit, PausedModel] = field(default_factory=dict)
    warnings: list[HeldWarning] = field(default_factory=list)
    n_trainings: int = 0
    # What it spent on each cached piece of work that it used. The outcomes' times include that.
    cache_seconds: dict[Hashable, float] = field(default_factory=dict)
