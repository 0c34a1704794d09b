"""How much of `max_time` to hold back, so that the leader reaches the full budget in time."""

import math
import time
from dataclasses import dataclass

from sksearch._execution.driver.clock import Deadline
from sksearch._results.rows import Row

_SAFETY_MARGIN = 1.5
_LARGEST_RESERVE = 0.6  # of max_time: estimates from a small budget can be far too high
_STEEPEST_GROWTH = 2.5  # the exponent of a fit's seconds in its budget
# A fit is stuck once it has outlasted all three:
_FAR_LONGER = 10  # times the longest fit
_PATIENCE = 1 / 3  # of max_time
_LEAST_PATIENCE = 1.0  # in seconds


@dataclass
class _Timing:
    total: float = 0.0
    count: int = 0
    best_score: float = -math.inf
    best_seconds: float = 0.0

    @property
    def seconds(self) -> float:
        """Per fit, for a candidate that is good at this budget."""
        return max(self.total / self.count, self.best_seconds, 1e-6)


class TimeLimit:
    """`n_waves` is how many fits one worker does in turn while all folds are evaluated."""

    def __init__(self, deadline: Deadline, full: int | None, n_waves: int) -> None:
        self.deadline = deadline
        self._full, self._n_waves = full, n_waves
        self._timings: dict[int, _Timing] = {}
        self._longest: dict[int, float] = {}  # seconds, by budget
        self._is_staged = False  # whether any row falls short of what a winner needs
        self.cutoff = deadline.end  # when the schedule must make way for the leaders

    def observe_fit(self, resources: int, seconds: float) -> None:
        self._longest[resources] = max(self._longest.get(resources, 0), seconds)

    def has_no_timing_yet(self) -> bool:
        """Whether there is a limit, and no fit yet beside which another could look stuck."""
        return math.isfinite(self.deadline.seconds) and not self._longest

    def is_stuck(self, resources: int, start: float) -> bool:
        """Whether a fit has taken both far longer than any other, and much of the time left."""
        expected = [s * max(resources / level, 1) ** 2 for level, s in self._longest.items()]
        if resources in self._longest:
            expected = [self._longest[resources]]
        fraction = min(_PATIENCE * self.deadline.seconds, self.deadline.end - start)
        patience = max(_FAR_LONGER * min(expected, default=math.inf), fraction, _LEAST_PATIENCE)
        return time.time() - start > patience

    def observe_trial(self, rows: list[Row]) -> None:
        """Of a trial, and of the smaller counts that shared its fits."""
        row = rows[0]
        if row.failed or math.isinf(self.deadline.seconds):
            return
        seconds = sum(
            o.seconds / len(each.outcomes) for each in rows for o in each.outcomes.values()
        )
        timing = self._timings.setdefault(row.trial.resources, _Timing())
        timing.total, timing.count = timing.total + seconds, timing.count + 1
        if row.score > timing.best_score:
            timing.best_score, timing.best_seconds = row.score, seconds
        self._is_staged |= not row.is_complete or row.trial.resources != self._full
        if self._full is not None and self._is_staged:
            running = self._timings[max(self._timings)].seconds
            reserve = _SAFETY_MARGIN * self.full_evaluation_seconds() + running
            self.cutoff = self.deadline.end - min(reserve, _LARGEST_RESERVE * self.deadline.seconds)

    def is_far_overdue(self) -> bool:
        return -self.deadline.remaining() > max(self.deadline.seconds / 2, 1)

    def full_evaluation_seconds(self) -> float:
        """Extrapolated from the two largest budgets so far, and at least linearly."""
        if not self._timings:
            return 0.0
        *lower, top = sorted(self._timings)
        seconds, growth = self._timings[top].seconds, 1.0
        if lower:
            measured = math.log(seconds / self._timings[lower[-1]].seconds, top / lower[-1])
            growth = min(max(measured, 1.0), _STEEPEST_GROWTH)
        return seconds * ((self._full or top) / top) ** growth * self._n_waves
