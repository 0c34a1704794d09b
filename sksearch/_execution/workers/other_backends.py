"""Any other joblib backend, such as Ray's. It gets each batch whole, as from `GridSearchCV`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from sklearn.utils.parallel import Parallel, delayed

from sksearch._execution.job import Job
from sksearch._execution.messages import Reply, Task
from sksearch._execution.warning_scope import silenced, warning_scope
from sksearch._execution.workers.pool import Pool, Results


class JoblibPool(Pool):
    def __init__(self, job: Job, n_workers: int, backend: Any, pre_dispatch: int | str) -> None:
        super().__init__(job)
        self.n_workers, self._resources = n_workers, ExitStack()
        parallel = Parallel(
            n_workers,
            backend=backend,
            return_as="generator_unordered" if backend.supports_return_generator else "list",
            pre_dispatch=pre_dispatch,
            batch_size=1,  # joblib's own batches would grow on a cheap rung, and clog the next
        )
        self._parallel = self._resources.enter_context(parallel)
        self._batch: list[Task] = []
        self._replies: Iterator[tuple[int, Reply]] | None = None
        self._n_left = 0

    def n_idle(self) -> int:
        return 0 if self._replies else sys.maxsize

    def submit(self, task: Task) -> None:
        self._batch.append(task)

    def wait(self, timeout: float) -> Results:
        if self._replies is None:
            calls = [delayed(_run)(self._job, *numbered) for numbered in enumerate(self._batch)]
            self._replies, self._n_left = iter(self._parallel(calls)), len(calls)
        number, reply = next(self._replies)
        task, self._n_left = self._batch[number], self._n_left - 1
        if not self._n_left:
            next(self._replies, None)  # lets joblib finish the call
            self._batch, self._replies = [], None
        return [(task, reply)]

    def close(self, is_interrupted: bool) -> None:
        with silenced():  # about the tasks that this cancels
            getattr(self._replies, "close", lambda: None)()
        self._resources.close()


def _run(job: Job, number: int, task: Task) -> tuple[int, Reply]:
    with warning_scope():
        return number, job.run(task)
