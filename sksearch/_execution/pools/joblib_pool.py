"""Any other joblib backend, such as Ray's. It gets each batch whole, as from `GridSearchCV`."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple

from sklearn.utils.parallel import Parallel, delayed

from sksearch._execution.job import Job
from sksearch._execution.messages import Reply, Task
from sksearch._execution.pools.pool import Pool, Results
from sksearch._execution.worker.fitting import run_task
from sksearch._warning_scope import silenced, warning_scope

_Address = tuple[int, int]  # of a process, and of a pool in it
_listening: dict[_Address, "JoblibPool"] = {}


class JoblibPool(Pool):
    def __init__(self, job: Job, n_workers: int, backend: Any, pre_dispatch: int | str) -> None:
        super().__init__(job, n_workers)
        self._resources = ExitStack()
        parallel = Parallel(
            n_workers,
            backend=backend,
            return_as="generator_unordered" if backend.supports_return_generator else "list",
            pre_dispatch=pre_dispatch,
            batch_size=1,  # joblib's own batches would grow on a cheap rung, and clog the next
        )
        self._parallel = self._resources.enter_context(parallel)
        self._batch: list[Task] = []
        self._replies: Iterator[_Answer] | None = None
        self._n_left = 0
        self._address = os.getpid(), id(self)
        if not backend.supports_return_generator:
            _listening[self._address] = self

    def n_idle(self) -> int:
        return 0 if self._replies else sys.maxsize

    def submit(self, task: Task) -> None:
        self._batch.append(task)

    def wait(self, timeout: float) -> Results:
        if self._replies is None:
            run = delayed(_run)
            calls = [run(self._job, self._address, *each) for each in enumerate(self._batch)]
            self._replies, self._n_left = iter(self._parallel(calls)), len(calls)
        _, number, reply = next(self._replies)
        task, self._n_left = self._batch[number], self._n_left - 1
        if not self._n_left:
            next(self._replies, None)  # lets joblib finish the call
            self._batch, self._replies = [], None
        return [(task, reply)]

    def hear(self, number: int, reply: Reply) -> None:
        if self.on_early_reply:
            self.on_early_reply(self._batch[number], reply)

    def close(self, is_interrupted: bool) -> None:
        _listening.pop(self._address, None)
        with silenced():  # about the tasks that this cancels
            getattr(self._replies, "close", lambda: None)()
        self._resources.close()


class _Answer(NamedTuple):
    """A backend without generators returns nothing before its batch ends.

    But it unpickles each answer as it arrives, and that tells the pool.
    """

    address: _Address
    number: int
    reply: Reply

    def __reduce__(self) -> tuple[Any, ...]:
        return _answer, tuple(self)


def _answer(address: _Address, number: int, reply: Reply) -> _Answer:
    if address[0] == os.getpid() and (pool := _listening.get(address)):
        pool.hear(number, reply)
    return _Answer(address, number, reply)


def _run(job: Job, address: _Address, number: int, task: Task) -> _Answer:
    with warning_scope():
        return _answer(address, number, run_task(job, task))
