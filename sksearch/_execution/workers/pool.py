"""What the runner needs of its workers."""

from collections.abc import Iterator
from typing import Protocol

from sksearch._execution.job import Job
from sksearch._execution.messages import Outcome, Reply, Task

_WORKER_DIED = (
    "The worker process died during this fit. That is usually a segmentation fault, or the "
    "operating system ending it for lack of memory.\n"
)


class Pool(Protocol):
    n_workers: int

    def run(self, tasks: Iterator[Task], n_tasks: int) -> Iterator[Reply]:
        """Replies as they come. Tasks are taken only when a worker is about to need them."""


def reply_to_death(job: Job, task: Task, error: BaseException) -> Reply:
    if job.must_raise(task.resources):
        raise error
    return Reply(task.key, Outcome(fit_error=_WORKER_DIED), is_repeatable=False)
