"""Dividing the seconds of cached work among all the fits that it served."""

from collections import defaultdict
from collections.abc import Hashable

from sksearch._execution.messages import Reply
from sksearch._results.outcome import Outcome


class SharedTime:
    """Until the search ends, the task that did such work carries its time alone."""

    def __init__(self) -> None:
        self._uses: dict[Hashable, list[tuple[list[Outcome], float]]] = defaultdict(list)

    def add(self, reply: Reply) -> None:
        outcomes = list(reply.outcomes.values())
        for key, seconds in reply.cache_seconds.items():
            self._uses[key].append((outcomes, seconds))

    def divide(self) -> None:
        for uses in self._uses.values():
            due = sum(seconds for _, seconds in uses) / sum(len(each) for each, _ in uses)
            for outcomes, seconds in uses:
                for outcome in outcomes:
                    outcome.fit_time += due - seconds / len(outcomes)
        self._uses.clear()
