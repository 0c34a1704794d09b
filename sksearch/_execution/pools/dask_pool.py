"""Running fits on the Dask cluster behind joblib's "dask" backend.

The job is scattered once, and each worker holds it as the result of a task. So it travels as
Dask's own data does, reaches workers that join later, and goes when the client goes.
"""

import time
import uuid
from collections import Counter
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from distributed import KilledWorker

from sksearch._compat import cloudpickle
from sksearch._execution.job import Job
from sksearch._execution.messages import Reply, Task
from sksearch._execution.pools.caller_settings import RemoteJob
from sksearch._execution.pools.dask_worker import ResidentJob, run_pickled_task
from sksearch._execution.pools.parcel import Parcel
from sksearch._execution.pools.pool import Results, WorkerDiedError
from sksearch._execution.pools.script_code import dumps
from sksearch._execution.pools.slot_pool import SlotPool

_SECONDS_BETWEEN_WORKER_CHECKS = 0.5
_MOST_LOSSES_IN_A_ROW = 5


class DaskPool(SlotPool):
    def __init__(
        self, job: Job, backend: Any, n_workers: int, runs_one_at_a_time: bool, on_threads: bool
    ) -> None:
        super().__init__(job, n_workers)
        self._runs_one_at_a_time, self._on_threads = runs_one_at_a_time, on_threads
        self._backend, self._client = backend, backend.client
        self._options = dict(backend.submit_kwargs)
        allowed = self._options.pop("workers", None)
        self._allowed = [allowed] if isinstance(allowed, str) else allowed
        self._options.pop("allow_other_workers", None)
        self._parcel, self._scattered = Parcel.of(RemoteJob(job)), None
        self._threads: dict[str, int] = {}  # by worker
        self._residents: dict[str, Any] = {}  # by worker, the future of its ResidentJob
        self._futures: dict[Task, Any] = {}
        self._wake_ups = SimpleQueue[None]()
        self._next_worker_check, self._n_losses = 0.0, 0

    def takes_guesses(self) -> bool:
        has_several_threads = self._on_threads or max(self._threads.values(), default=1) > 1
        return not (self._runs_one_at_a_time and has_several_threads) and super().takes_guesses()

    def _free_threads(self) -> Counter[Any]:
        ready: dict[Any, int] = {w: n for w, n in self._threads.items() if self._is_ready(w)}
        return Counter(ready) - Counter(self._busy_workers())

    def _is_ready(self, worker: str) -> bool:
        return worker in self._residents and self._residents[worker].status == "finished"

    def n_idle(self) -> int:
        return min(self._free_threads().total(), super().n_idle())

    def submit(self, task: Task) -> None:
        free = self._free_threads() or Counter(self._threads)
        [(worker, _)] = free.most_common(1)
        self._occupy(task, worker)
        arguments = self._residents[worker], dumps(task)
        self._futures[task] = self._submit(worker, run_pickled_task, *arguments, **self._options)

    def _submit(self, worker: str, *call: Any, **options: Any) -> Any:
        key = f"sksearch-{uuid.uuid4().hex}"
        future = self._client.submit(*call, key=key, workers=[worker], **options)
        future.add_done_callback(lambda _, wake=self._wake_ups.put: wake(None))
        return future

    def wait(self, timeout: float) -> Results:
        # Inside a worker, as in nested cross-validation, waiting must not hold up a thread.
        with self._backend.retrieval_context():
            if time.monotonic() >= self._next_worker_check:
                self._update_workers()
            with suppress(Empty):
                self._wake_ups.get(timeout=self._seconds_until_change(timeout))
            ended = [
                task
                for task, future in self._futures.items()
                if future.done() or self._slots[task].worker not in self._threads
            ]
            results: Results = [(task, self._result_of(self._futures.pop(task))) for task in ended]
        return self._release(results)

    def _result_of(self, future: Any) -> Reply | BaseException:
        if _has_raised(future):
            return future.exception().with_traceback(future.traceback())
        if future.status == "finished":
            with suppress(TimeoutError):  # its worker may have died since
                result = cloudpickle.loads(future.result(timeout=60))
                self._n_losses = 0
                return result
        future.cancel()
        self._next_worker_check = 0
        return WorkerDiedError()

    def _update_workers(self) -> None:
        """Send the job to the workers that have joined, and forget those that have left."""
        workers = self._client.run_on_scheduler(
            _describe_workers, allowed=self._allowed, needs=self._options.get("resources") or {}
        )
        self._threads = workers
        self._next_worker_check = time.monotonic() + _SECONDS_BETWEEN_WORKER_CHECKS
        for worker, future in list(self._residents.items()):
            if _has_raised(future):
                raise future.exception()
            if worker not in workers or future.status in ("cancelled", "error"):
                self._n_losses += future.status != "finished" and worker not in workers
                self._residents.pop(worker).cancel()
        if self._n_losses > _MOST_LOSSES_IN_A_ROW * self.n_workers:
            raise RuntimeError(
                "Dask's workers die while they load the data. Give them more memory."
            )
        for worker in workers.keys() - self._residents.keys():
            if self._scattered is None or self._scattered.status != "finished":
                [self._scattered] = self._client.scatter([self._parcel], hash=False)
            arguments = self._scattered, self._job.max_fit_time
            self._residents[worker] = self._submit(worker, ResidentJob, *arguments)

    def close(self, is_interrupted: bool) -> None:
        futures = [*self._futures.values(), *self._residents.values(), self._scattered]
        if self._client.status == "running":
            self._client.cancel([future for future in futures if future is not None])


def _has_raised(future: Any) -> bool:
    """An error of the task's own, and not the loss of its worker."""
    return future.status == "error" and not isinstance(future.exception(), KilledWorker)


def _describe_workers(dask_scheduler: Any, allowed: Any, needs: dict[str, float]) -> dict[str, int]:
    """How many fits each worker can run at once."""
    return {
        address: int(min([w.nthreads, *(w.resources.get(k, 0) // n for k, n in needs.items())]))
        for address, w in dask_scheduler.workers.items()
        if not allowed or {address, w.name, w.host} & set(allowed)
    }
