"""What passes between the runner and a worker."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sksearch._budgets.freezing import Frozen

# By metric name, which is SINGLE_METRIC for a scorer that returns a number. None is a failure.
Scores = dict[str, float | None]
SINGLE_METRIC = ""


@dataclass(frozen=True)
class Task:
    """One fit: a candidate, at a budget, on a fold."""

    candidate: int
    resources: int
    fold: int
    params: dict[str, Any]
    choices: dict[str, int]  # for each parameter, which of the space's values it has
    train: np.ndarray
    test: np.ndarray
    paused: Frozen | None
    not_after: float  # the time after which it must not start

    @property
    def key(self) -> tuple[int, int, int]:
        return self.candidate, self.resources, self.fold


@dataclass(slots=True)
class Outcome:
    """How a fit went. The errors are tracebacks."""

    test: Scores = field(default_factory=dict)
    train: Scores = field(default_factory=dict)
    fit_time: float = 0.0
    score_time: float = 0.0
    fit_error: str | None = None
    score_error: str | None = None
    continuable: bool = False

    @property
    def seconds(self) -> float:
        return self.fit_time + self.score_time


@dataclass(frozen=True)
class Reply:
    key: tuple[int, int, int]
    outcome: Outcome
    paused: Frozen | None = None
    is_repeatable: bool = True  # False if the machine is to blame, so that a restart tries again
