"""Where fits run: in this process, or on joblib's workers."""

import time
import warnings
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import joblib
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import threadpool_info, threadpool_limits

from sksearch._execution.job import Job
from sksearch._execution.messages import Reply, Task
from sksearch._execution.workers.pool import reply_to_death

_SECONDS_PER_SHIPMENT = 0.2


class InProcess:
    n_workers = 1

    def __init__(self, job: Job) -> None:
        self._job = job

    def run(self, tasks: Iterator[Task], n_tasks: int) -> Iterator[Reply]:
        for task in tasks:
            yield from self._job.run([task])


def _run_shipment(job: Job, number: int, tasks: list[Task]) -> tuple[int, list[Reply], float]:
    start = time.perf_counter()
    return number, job.run(tasks), time.perf_counter() - start


class JoblibPool:
    def __init__(self, job: Job, n_workers: int, pre_dispatch: int | str, one_by_one: bool) -> None:
        self.n_workers, self._pre_dispatch, self._one_by_one = n_workers, pre_dispatch, one_by_one
        self._backend, _ = get_active_backend()
        self._job = replace(
            job,
            in_callers_process=getattr(self._backend, "uses_threads", False),
            threads_per_fit=max(1, joblib.cpu_count() // n_workers),
        )
        self._resources = ExitStack()
        self._open()

    def _open(self) -> None:
        if self._job.in_callers_process:  # joblib limits only the threads of worker processes
            current = (pool["num_threads"] for pool in threadpool_info())
            limit = min(self._job.threads_per_fit or 1, max(current, default=1))
            self._resources.enter_context(threadpool_limits(limit))
            # Threads restore the warning filters in no particular order.
            self._resources.enter_context(warnings.catch_warnings())
        streams = self._backend.supports_return_generator
        parallel = Parallel(
            self.n_workers,
            backend=self._backend,
            return_as="generator_unordered" if streams else "list",
            pre_dispatch=self._pre_dispatch,
            batch_size=1,  # joblib's own batches would grow on a cheap rung, and clog the next
        )
        self._parallel = self._resources.enter_context(parallel)

    def close(self) -> None:
        self._resources.close()

    def kill_workers(self) -> None:
        """Idle workers too, which joblib would keep for later."""
        with suppress(AttributeError):  # it has none left
            self._backend.abort_everything(ensure_ready=False)

    def run(self, tasks: Iterator[Task], n_tasks: int) -> Iterator[Reply]:
        while True:
            under_way: dict[int, list[Task]] = {}
            try:
                yield from self._stream(tasks, n_tasks, under_way)
                return
            except BrokenProcessPool as error:
                self._reopen_after(error)
            # One death takes the whole pool down. Alone, only the culprit dies again.
            for task in [task for shipment in under_way.values() for task in shipment]:
                try:
                    yield from self._stream(iter([task]), 1, {})
                except BrokenProcessPool as error:
                    self._reopen_after(error)
                    yield reply_to_death(self._job, task, error)

    def _reopen_after(self, error: BrokenProcessPool) -> None:
        if type(error).__name__ != "TerminatedWorkerError":  # such as a task that cannot be loaded
            raise error
        self.close()
        if self._job.devices:
            self._job.devices.release_all()
        self._open()

    def _stream(
        self, tasks: Iterator[Task], n_tasks: int, under_way: dict[int, list[Task]]
    ) -> Iterator[Reply]:
        seconds_per_fit = _SECONDS_PER_SHIPMENT

        def shipments() -> Iterator[Any]:
            left = n_tasks
            while True:
                by_time = _SECONDS_PER_SHIPMENT / max(seconds_per_fit, 1e-4)
                size = 1 if self._one_by_one else int(min(by_time, left / (3 * self.n_workers)))
                shipment = list(islice(tasks, max(size, 1)))
                if not shipment:
                    return
                left -= len(shipment)
                under_way[left] = shipment
                yield delayed(_run_shipment)(self._job, left, shipment)

        finished = self._parallel(shipments())
        try:
            for number, replies, seconds in finished:
                seconds_per_fit = 0.3 * seconds_per_fit + 0.7 * seconds / len(under_way.pop(number))
                yield from replies
        finally:
            with warnings.catch_warnings(action="ignore"):  # about the tasks that this cancels
                getattr(finished, "close", lambda: None)()
