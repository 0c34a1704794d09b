"""What the dispatcher needs of its workers, and the pool that has none."""

from collections.abc import Callable

from sksearch._execution.job import Job
from sksearch._execution.messages import Reply, Task
from sksearch._execution.worker.fitting import run_task

# An error is what the task raised, or what ended it. None is the result of a preempted task.
Results = list[tuple[Task, Reply | BaseException | None]]


class WorkerDiedError(RuntimeError):
    def __str__(self) -> str:
        return (
            "The worker process died during this fit. That is usually a segmentation fault, or "
            "the operating system ending it for lack of memory."
        )


class FitTimeoutError(TimeoutError):
    @classmethod
    def after(cls, seconds: float | None) -> "FitTimeoutError":
        return cls(f"The fit ran longer than max_fit_time={seconds:g} seconds, and was ended.")


class Pool:
    can_abandon = False
    # For a pool whose `wait` holds replies back. It may be called on any thread.
    on_early_reply: Callable[[Task, Reply], None] | None = None

    def __init__(self, job: Job, n_workers: int) -> None:
        self._job, self.n_workers = job, n_workers

    def n_idle(self) -> int:
        """How many tasks could start now."""
        raise NotImplementedError

    def submit(self, task: Task) -> None:
        raise NotImplementedError

    def wait(self, timeout: float) -> Results:
        """Until a task ends or a worker becomes idle; if it can, no longer than the timeout."""
        raise NotImplementedError

    def takes_guesses(self) -> bool:
        """Only if a guess can make way for a fit that is asked for."""
        return False

    def preempt(self, task: Task) -> None:
        """Free a guess's worker soon. It still gets a result."""

    def abandon(self, task: Task) -> None:
        """Free a task's worker now. It gets no result."""

    def close(self, is_interrupted: bool) -> None:
        """Give back what the pool holds. After a Ctrl-C, nothing is kept for the next search."""


class InlinePool(Pool):
    """It runs each task in the calling thread, while it is waited for."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, n_workers=1)
        self._task: Task | None = None

    def n_idle(self) -> int:
        return int(self._task is None)

    def submit(self, task: Task) -> None:
        self._task = task

    def wait(self, timeout: float) -> Results:
        task, self._task = self._task, None
        return [(task, run_task(self._job, task))] if task else []
