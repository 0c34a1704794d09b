"""The results of tasks, until a policy asks for them."""

from dataclasses import replace

from sksearch._execution.driver.tasks import TaskMaker
from sksearch._execution.messages import Reply, Task
from sksearch._trials import Fit

_PAUSED_MODELS_PER_WORKER = 4
_Result = tuple[Task, Reply | BaseException]


class UnclaimedResults:
    """Every result passes through here, but only that of a guess stays for long."""

    def __init__(self, tasks: TaskMaker, n_workers: int) -> None:
        self._tasks, self._most_paused = tasks, _PAUSED_MODELS_PER_WORKER * n_workers
        self._results: dict[Fit, _Result] = {}
        self._avoided: set[Fit] = set()

    def is_valid(self, task: Task) -> bool:
        """A guess that went on from another paused model could differ by rounding."""
        return not task.is_guess or self._tasks.is_up_to_date(task)

    def is_new(self, fit: Fit) -> bool:
        return fit not in self._results and fit not in self._avoided

    def avoid(self, task: Task) -> None:
        """After it has killed a worker, or run out of time."""
        self._avoided.update(task.fits)

    def keep(self, task: Task, result: Reply | BaseException) -> None:
        self._results.update(dict.fromkeys(task.fits, (_light(task), result)))
        if task.is_guess and isinstance(result, Reply) and result.paused:
            # Models take memory, so the oldest guesses that hold one are forgotten.
            with_model = [
                fit
                for fit, (_, reply) in self._results.items()
                if isinstance(reply, Reply) and fit in reply.paused
            ]
            for fit in with_model[: -self._most_paused]:
                del self._results[fit]

    def take(self, fit: Fit) -> _Result | None:
        if fit not in self._results:
            return None
        task, result = self._results.pop(fit)
        if not self.is_valid(task):
            return None
        if task.is_guess:
            # Its other fits stay valid, although this one is about to replace a paused model.
            checked = replace(task, is_guess=False)
            for other in task.fits:
                if other in self._results and self._results[other][0] is task:
                    self._results[other] = checked, result
        return task, result


def _light(task: Task) -> Task:
    """A guess without its rows and its old models' bytes, which are large."""
    if not task.is_guess:
        return task
    orders = tuple(
        order.resuming(order.paused and replace(order.paused, data=b"", pins=()))
        for order in task.orders
    )
    return replace(task, orders=orders, train=task.train[:0].copy(), test=task.test[:0].copy())
