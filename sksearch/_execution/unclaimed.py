"""The results of tasks, until the schedule asks for them."""

from dataclasses import replace

from sksearch._execution.messages import Reply, Task
from sksearch._execution.tasks import TaskMaker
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
        steps_before = task.paused.reached if task.paused else 0
        return not task.is_guess or steps_before == self._steps_held(task)

    def _steps_held(self, task: Task) -> int:
        family = self._tasks.family(task.last.candidate)
        reached = self._tasks.paused.reached(family, task.last.fold)
        return reached if reached < task.stops[-1].steps else 0

    def is_new(self, fit: Fit) -> bool:
        return fit not in self._results and fit not in self._avoided

    def avoid(self, task: Task) -> None:
        """After it has killed a worker, or run out of time."""
        self._avoided.update(task.fits)

    def keep(self, task: Task, result: Reply | BaseException) -> None:
        # Without its rows and its old model's bytes, which are large.
        paused = task.paused and replace(task.paused, data=b"", pins=())
        light = replace(task, train=task.train[:0].copy(), test=task.test[:0].copy(), paused=paused)
        self._results.update(dict.fromkeys(task.fits, (light, result)))
        if task.is_guess and isinstance(result, Reply) and result.paused:
            # Models take memory, so the oldest guesses that hold one are forgotten.
            with_model = [
                fit
                for fit, (guess, reply) in self._results.items()
                if fit == guess.last and isinstance(reply, Reply) and reply.paused
            ]
            for fit in with_model[: -self._most_paused]:
                del self._results[fit]

    def take(self, fit: Fit) -> _Result | None:
        if fit not in self._results:
            return None
        task, result = self._results.pop(fit)
        if not self.is_valid(task):
            return None
        # Its other counts stay valid, although this one is about to replace the paused model.
        checked = replace(task, is_guess=False)
        for other in task.fits:
            if other in self._results and self._results[other][0] is task:
                self._results[other] = checked, result
        return task, result
