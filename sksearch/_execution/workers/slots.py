"""Counting workers where a running fit cannot be ended, as on threads."""

import math
import time
from collections.abc import Hashable
from dataclasses import dataclass

from sksearch._execution.messages import Task

_PATIENCE = 1.5  # times the longest task so far
_LEAST_PATIENCE = 0.05  # in seconds


@dataclass
class _Entry:
    place: Hashable
    start: float
    is_preempted: bool = False
    is_abandoned: bool = False


class Slots:
    """A guess that must make way keeps its slot only while it is no slower than other tasks.

    After that it runs on beside them, as an abandoned task does, so that it holds nothing up.
    """

    def __init__(self) -> None:
        self.entries: dict[Task, _Entry] = {}
        self._longest = 0.0

    def add(self, task: Task, place: Hashable = None) -> None:
        self.entries[task] = _Entry(place, time.monotonic())

    def remove(self, task: Task) -> bool:
        """Whether its result is still of interest."""
        entry = self.entries.pop(task)
        if not task.is_guess and not entry.is_abandoned:
            self._longest = max(self._longest, time.monotonic() - entry.start)
        return not entry.is_abandoned

    def _freed_at(self, entry: _Entry) -> float:
        if entry.is_abandoned:
            return -math.inf
        patience = max(_PATIENCE * self._longest, _LEAST_PATIENCE)
        return entry.start + patience if entry.is_preempted else math.inf

    def occupied(self) -> list[Hashable]:
        now = time.monotonic()
        return [entry.place for entry in self.entries.values() if self._freed_at(entry) > now]

    def has_stragglers(self) -> bool:
        return len(self.occupied()) < len(self.entries)

    def seconds_until_change(self, timeout: float) -> float:
        waits = (self._freed_at(entry) - time.monotonic() for entry in self.entries.values())
        return min([timeout, *(each for each in waits if each > 0)])
