"""Turning the fits that a policy asks for into tasks, in which they can share their work."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from sksearch._execution.driver.paused import PausedModels
from sksearch._execution.messages import Task
from sksearch._inputs import Fold
from sksearch._sharing.planner import Order, Planner
from sksearch._trials import Fit


@dataclass(frozen=True, kw_only=True)
class TaskMaker:
    planner: Planner
    rows_of: Callable[[int, int], Fold]  # by fold and budget
    paused: PausedModels

    def unit_of(self, fit: Fit) -> Hashable:
        """The same for fits that one training serves."""
        return self.planner.keys(fit).unit, fit.fold

    def units(self, fits: Iterable[Fit]) -> list[list[Fit]]:
        return _grouped(fits, self.unit_of)

    def groups(self, fits: Iterable[Fit]) -> list[list[Fit]]:
        """Of units that may turn out to have work in common."""
        return _grouped(fits, lambda fit: (self.planner.keys(fit).group, fit.fold))

    def make(
        self, fits: list[Fit], not_after: float, is_repeat: bool = False, **fields: Any
    ) -> Task:
        planner, full = self.planner, self.planner.resource.maximum
        orders = list(map(planner.order, fits))
        orders.sort(key=lambda order: (order.steps, order.fit.resources != full))
        largest = {planner.model_of(order.fit.candidate): order.fit for order in orders}
        resumed = frozenset(() if is_repeat or planner.resource.is_rows else largest.values())
        train, test = self.rows_of(orders[-1].fit.fold, orders[-1].fit.resources)
        return Task(
            orders=tuple(self._resuming(each) if each.fit in resumed else each for each in orders),
            largest=resumed,
            train=train,
            test=test,
            not_after=not_after,
            is_repeat=is_repeat,
            **fields,
        )

    def _resuming(self, order: Order) -> Order:
        model = self.planner.model_of(order.fit.candidate)
        return order.resuming(self.paused.get(model, order.fit.fold, below=order.steps))

    def is_up_to_date(self, task: Task) -> bool:
        """Whether it would start from the same paused models if it were made now."""
        for order in (each for each in task.orders if each.fit in task.largest):
            held = self.paused.reached(self.planner.model_of(order.fit.candidate), order.fit.fold)
            if (order.paused.reached if order.paused else 0) != (held if held < order.steps else 0):
                return False
        return True


def _grouped(fits: Iterable[Fit], key: Callable[[Fit], Hashable]) -> list[list[Fit]]:
    groups = defaultdict(list)
    for fit in fits:
        groups[key(fit)].append(fit)
    return list(groups.values())
