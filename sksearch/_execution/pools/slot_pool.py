"""Counting workers where a running fit cannot be ended, as on threads and on Dask."""

import math
import time
from collections.abc import Hashable
from dataclasses import dataclass

from sksearch._execution.job import Job
from sksearch._execution.messages import Task
from sksearch._execution.pools.pool import Pool, Results

_PATIENCE = 1.5  # times the longest task so far
_LEAST_PATIENCE = 0.05  # in seconds


@dataclass
class _Slot:
    worker: Hashable
    start: float
    is_preempted: bool = False
    is_abandoned: bool = False


class SlotPool(Pool):
    """A guess that must make way keeps its slot only while it is no slower than other tasks.

    After that it runs on beside them, as an abandoned task does, so that it holds nothing up.
    """

    can_abandon = True

    def __init__(self, job: Job, n_workers: int) -> None:
        super().__init__(job, n_workers)
        self._slots: dict[Task, _Slot] = {}
        self._longest = 0.0

    def n_idle(self) -> int:
        return max(self.n_workers - len(self._busy_workers()), 0)

    def takes_guesses(self) -> bool:
        """Not while a task runs on without a slot, or such tasks would pile up."""
        return len(self._busy_workers()) == len(self._slots)

    def preempt(self, task: Task) -> None:
        self._slots[task].is_preempted = True

    def abandon(self, task: Task) -> None:
        self._slots[task].is_abandoned = True

    def _occupy(self, task: Task, worker: Hashable = None) -> None:
        self._slots[task] = _Slot(worker, time.monotonic())

    def _release(self, ended: Results) -> Results:
        """Free the slots of these tasks, and return the results that are still of interest."""
        results: Results = []
        for task, result in ended:
            slot = self._slots.pop(task)
            if slot.is_abandoned:
                continue
            results.append((task, result))
            if not task.is_guess:
                self._longest = max(self._longest, time.monotonic() - slot.start)
        return results

    def _freed_at(self, slot: _Slot) -> float:
        if slot.is_abandoned:
            return -math.inf
        patience = max(_PATIENCE * self._longest, _LEAST_PATIENCE)
        return slot.start + patience if slot.is_preempted else math.inf

    def _busy_workers(self) -> list[Hashable]:
        """Each is listed once for every slot that is held on it."""
        now = time.monotonic()
        return [slot.worker for slot in self._slots.values() if self._freed_at(slot) > now]

    def _seconds_until_change(self, timeout: float) -> float:
        waits = (self._freed_at(slot) - time.monotonic() for slot in self._slots.values())
        return min([timeout, *(each for each in waits if each > 0)])
