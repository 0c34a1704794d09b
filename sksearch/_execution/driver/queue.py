"""The fits that wait for a worker, in the order and the portions in which they start."""

import math
from collections import Counter, deque
from collections.abc import Collection, Hashable, Iterator

from sksearch._execution.driver.demand import DemandCounter
from sksearch._execution.driver.tasks import TaskMaker
from sksearch._execution.messages import Task
from sksearch._trials import Fit

_SECONDS_PER_BUNDLE = 0.05  # a task costs about a millisecond to send and to answer
_TASKS_PER_WORKER = 2  # at least, where they can be split, so that none ends long after the others


class Queue:
    """Fits that can use the same cached work form a lane, which a worker follows to its end.

    With a time limit, each task is one training, and they start in the order that was asked for.
    """

    def __init__(self, tasks: TaskMaker, n_workers: int, is_timed: bool, may_bundle: bool) -> None:
        self._tasks, self._n_workers = tasks, n_workers
        self._is_timed, self._may_bundle = is_timed, may_bundle and n_workers > 1 and not is_timed
        self.demand = DemandCounter(tasks.planner, keep_together=not is_timed)
        self._lanes: dict[Hashable, deque[list[Fit]]] = {}
        self._first: deque[list[Fit]] = deque()
        self._seconds_per_resource: dict[int, float] = {}  # by candidate
        self._seconds_per_fit = math.inf  # of late

    def __len__(self) -> int:
        return len(self._first) + sum(map(len, self._lanes.values()))

    def __iter__(self) -> Iterator[list[Fit]]:
        yield from self._first
        for lane in self._lanes.values():
            yield from lane

    def clear(self) -> None:
        self._first.clear()
        self._lanes.clear()

    def observe(self, fits: list[Fit], seconds: float) -> None:
        self._seconds_per_resource[fits[-1].candidate] = seconds / fits[-1].resources
        earlier = 0 if math.isinf(self._seconds_per_fit) else 0.8 * self._seconds_per_fit
        self._seconds_per_fit = max(seconds / len(fits), earlier)

    def fill(self, fits: list[Fit]) -> None:
        self.demand.expect(fits)
        groups = self._tasks.groups(fits)
        has_too_few = self._n_workers > 1 and len(groups) < _TASKS_PER_WORKER * self._n_workers
        if self._is_timed or has_too_few:
            groups = self._tasks.units(fits)
        if self._n_workers > 1 and not self._is_timed:
            groups.sort(key=self._expected_effort, reverse=True)
        keys, places = self._tasks.planner.keys, dict[Hashable, int]()

        def place(group: list[Fit]) -> tuple[int, ...]:
            """Those that use the same cached work follow the first that does."""
            *_, cached, scope = keys(group[0])
            found = [cached, scope] if scope is not None and not self._is_timed else []
            return tuple(places.setdefault(each, len(places)) for each in reversed(found))

        for group in sorted(groups, key=place):
            self._lanes.setdefault(self._lane_of(group[0]), deque()).append(group)

    def _lane_of(self, fit: Fit) -> Hashable:
        uses_cache = not self._is_timed and self._tasks.planner.keys(fit).scope is not None
        return fit.fold if uses_cache or self._may_bundle else None

    def _expected_effort(self, fits: list[Fit]) -> tuple[int, float]:
        """Long fits start first, so that none of them runs alone at the end."""
        seconds = self._seconds_per_resource.get(fits[0].candidate, math.inf)
        return max(fit.resources for fit in fits), seconds

    def put_first(self, *groups: list[Fit]) -> None:
        self._first.extendleft(reversed(groups))

    def move_first(self, group: list[Fit]) -> None:
        for name, lane in [(None, self._first), *self._lanes.items()]:
            if group in lane:
                lane.remove(group)
                if not lane and lane is not self._first:
                    del self._lanes[name]
        self.put_first(group)

    def pop(self, running: Collection[Task]) -> list[Fit]:
        if self._first:
            return self._first.popleft()
        busy = Counter(self._lane_of(task.last) for task in running)
        name = min(self._lanes, key=lambda each: 0 if each is None else busy[each])
        lane = self._lanes[name]
        # A second worker in a lane starts from its far end, where other work is cached.
        take = lane.pop if name is not None and busy[name] % 2 else lane.popleft
        fits = list(take())
        if self._may_bundle:
            # Towards the end the bundles shrink, so that the workers finish together.
            for _ in range(min(len(lane), len(self) // (_TASKS_PER_WORKER * self._n_workers))):
                if len(fits) * self._seconds_per_fit >= _SECONDS_PER_BUNDLE:
                    break
                fits += take()
        if not lane:
            del self._lanes[name]
        return fits
