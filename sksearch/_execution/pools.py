"""Where fits run: in this process, or on joblib's workers."""

import time
import warnings
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import islice
from typing import Any, Protocol

import joblib
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import threadpool_info, threadpool_limits

from sksearch._execution.job import Job
from sksearch._execution.messages import Outcome, Reply, Task

_SECONDS_PER_SHIPMENT = 0.2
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


def dask_backend() -> Any:
    """The active joblib backend, if it is Dask's."""
    backend, _ = get_active_backend()
    return backend if type(backend).__name__ == "DaskDistributedBackend" else None


def count_workers(n_jobs: int | None, n_devices: int | None) -> int:
    if n_devices is None:
        return int(joblib.effective_n_jobs(n_jobs))
    return min(n_devices, int(joblib.effective_n_jobs(n_devices if n_jobs is None else n_jobs)))


@contextmanager
def open_pool(
    job: Job, n_workers: int, pre_dispatch: int | str, one_by_one: bool
) -> Iterator[Pool]:
    """With `one_by_one`, every fit is reported when it ends, not with a few others."""
    if backend := dask_backend():
        from sksearch._execution.dask_pool import DaskPool

        with DaskPool(replace(job, in_callers_process=False), backend, n_workers) as cluster:
            yield cluster
    elif n_workers == 1:
        yield _InProcess(job)
    else:
        pool = _JoblibPool(job, n_workers, pre_dispatch, one_by_one)
        try:
            yield pool
        except KeyboardInterrupt:
            pool.kill_workers()
            raise
        finally:
            pool.close()


class _InProcess:
    n_workers = 1

    def __init__(self, job: Job) -> None:
        self._job = job

    def run(self, tasks: Iterator[Task], n_tasks: int) -> Iterator[Reply]:
        for task in tasks:
            yield from self._job.run([task])


def _run_shipment(job: Job, number: int, tasks: list[Task]) -> tuple[int, list[Reply], float]:
    start = time.perf_counter()
    return number, job.run(tasks), time.perf_counter() - start


class _JoblibPool:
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
