"""Counting the fits that could use a piece of cached work, so that a rule can tell if it pays."""

from collections import Counter
from collections.abc import Hashable, Iterable

from sksearch._sharing.fold_data import Demand
from sksearch._sharing.planner import Planner
from sksearch._trials import Fit


class DemandCounter:
    """A search is taken to ask for as many more of such fits as it has asked for so far.

    Those that wait count as coming at once only if they `keep_together`.
    """

    def __init__(self, planner: Planner, keep_together: bool) -> None:
        self._planner, self._keep_together = planner, keep_together
        self._waiting: Counter[Hashable] = Counter()
        self._started: Counter[Hashable] = Counter()

    def _names(self, fits: Iterable[Fit]) -> list[Hashable]:
        """For each training that uses the cache, the name of its key and that of its data."""
        found = {(self._planner.keys(fit), fit.fold) for fit in fits}
        return [
            (each, fold)
            for keys, fold in found
            if keys.scope is not None
            for each in (keys.cached, keys.scope)
        ]

    def expect(self, fits: Iterable[Fit]) -> None:
        self._waiting = Counter(self._names(fits))

    def take(self, fits: list[Fit]) -> tuple[Demand, Demand]:
        """The demand that comes at once and that which comes later, as these fits start."""
        if not (names := self._names(fits[:1])):
            return Demand(), Demand()
        waiting, started = (
            [each[name] for name in names] for each in (self._waiting, self._started)
        )
        self._waiting.subtract(names := self._names(fits))
        self._started.update(names)
        if self._keep_together:
            return Demand(*waiting), Demand(*started)
        return Demand(), Demand(*map(max, waiting, started))
