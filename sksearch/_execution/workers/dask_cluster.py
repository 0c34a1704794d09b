"""Running fits on the Dask cluster behind joblib's "dask" backend.

The job is scattered once, and each worker holds it as the result of a task. So it travels as
Dask's own data does, reaches workers that join later, and goes when the client goes.
"""

import threading
import time
import uuid
from collections import Counter
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from distributed import secede

from sksearch._compat import cloudpickle
from sksearch._execution.job import Job
from sksearch._execution.messages import Reply, Task
from sksearch._execution.workers.parcel import Parcel, RemoteJob
from sksearch._execution.workers.pool import FitTimeoutError, Pool, Results, WorkerDiedError
from sksearch._execution.workers.process import LOADED, WorkerProcess
from sksearch._execution.workers.slots import Slots
from sksearch._scratch import Scratch

_SECONDS_BETWEEN_ROLL_CALLS = 0.5
_MOST_LOSSES_IN_A_ROW = 5


class _Resident:
    """The job on one worker. With `max_fit_time`, fits run in children that can be killed."""

    def __init__(self, parcel: Parcel) -> None:
        self._parcel, self._remote = parcel, parcel.open()
        self._children: list[WorkerProcess] = []
        self._lock, self._scratch = threading.Lock(), Scratch()
        self._saved: Any = None

    def __reduce__(self) -> Any:
        return _Resident, (self._parcel,)

    def run(self, task: Task) -> Any:
        limit = self._remote.job.max_fit_time
        if limit is None:
            return self._remote.run(task)
        child = self._take_child()
        child.send(task)
        is_in_time = child.connection.poll(limit)
        answer = child.receive() if is_in_time else FitTimeoutError.after(limit)
        if isinstance(answer, FitTimeoutError | WorkerDiedError):
            child.kill()
        else:
            self._children.append(child)
        return answer

    def _take_child(self) -> WorkerProcess:
        with self._lock:
            if self._children:
                return self._children.pop()
            self._saved = self._saved or self._parcel.save(self._scratch.path() / "job")
        child = WorkerProcess({})
        child.load(self._saved)
        child.connection.poll(None)
        if (answer := child.receive()) != LOADED:
            raise answer
        return child


def _run_task(resident: _Resident, payload: bytes) -> bytes:
    """In bytes, so that Dask does not look for tasks of its own inside the values."""
    task = cloudpickle.loads(payload)
    secede()  # the search counts the slots itself, and frees that of a fit which it gives up on
    return cloudpickle.dumps(resident.run(task))


class DaskPool(Pool):
    can_abandon = True

    def __init__(
        self, job: Job, backend: Any, n_workers: int, takes_turns: bool, on_threads: bool
    ) -> None:
        super().__init__(job)
        self._takes_turns, self._on_threads = takes_turns, on_threads
        self.n_workers, self._backend, self._client = n_workers, backend, backend.client
        self._options = dict(backend.submit_kwargs)
        allowed = self._options.pop("workers", None)
        self._allowed = [allowed] if isinstance(allowed, str) else allowed
        self._options.pop("allow_other_workers", None)
        self._parcel, self._scattered = Parcel.of(RemoteJob(job)), None
        self._threads: dict[str, int] = {}  # by worker
        self._residents: dict[str, Any] = {}
        self._futures: dict[Task, Any] = {}
        self._slots, self._finished = Slots(), SimpleQueue[Any]()
        self._next_roll_call, self._n_losses = 0.0, 0

    @property
    def takes_guesses(self) -> bool:  # type: ignore[override]
        shares_a_process = self._on_threads or max(self._threads.values(), default=1) > 1
        return not (self._takes_turns and shares_a_process or self._slots.has_stragglers())

    def _free_threads(self) -> Counter[Any]:
        ready: dict[Any, int] = {w: n for w, n in self._threads.items() if self._is_ready(w)}
        return Counter(ready) - Counter(self._slots.occupied())

    def _is_ready(self, worker: str) -> bool:
        return worker in self._residents and self._residents[worker].status == "finished"

    def n_idle(self) -> int:
        return max(
            min(self._free_threads().total(), self.n_workers - len(self._slots.occupied())), 0
        )

    def submit(self, task: Task) -> None:
        free = self._free_threads() or Counter(self._threads)
        [(worker, _)] = free.most_common(1)
        self._slots.add(task, worker)
        arguments = self._residents[worker], cloudpickle.dumps(task)
        self._futures[task] = self._submit(worker, _run_task, *arguments, **self._options)

    def _submit(self, worker: str, *call: Any, **options: Any) -> Any:
        key = f"sksearch-{uuid.uuid4().hex}"
        future = self._client.submit(*call, key=key, workers=[worker], **options)
        future.add_done_callback(lambda _, wake=self._finished.put: wake(None))
        return future

    def wait(self, timeout: float) -> Results:
        # Inside a worker, as in nested cross-validation, waiting must not hold up a thread.
        with self._backend.retrieval_context():
            if time.monotonic() >= self._next_roll_call:
                self._call_the_roll()
            with suppress(Empty):
                self._finished.get(timeout=self._slots.seconds_until_change(timeout))
            ended = [
                task
                for task, future in self._futures.items()
                if future.done() or self._slots.entries[task].place not in self._threads
            ]
            results = [(task, self._result_of(self._futures.pop(task))) for task in ended]
        return [(task, result) for task, result in results if self._slots.remove(task)]

    def _result_of(self, future: Any) -> Reply | BaseException:
        if future.status == "error" and type(future.exception()).__name__ != "KilledWorker":
            return future.exception().with_traceback(future.traceback())
        if future.status == "finished":
            with suppress(TimeoutError):  # its worker may have died since
                result = cloudpickle.loads(future.result(timeout=60))
                self._n_losses = 0
                return result
        future.cancel()
        self._next_roll_call = 0
        return WorkerDiedError()

    def _call_the_roll(self) -> None:
        """Send the job to the workers that have joined, and forget those that have left."""
        workers = self._client.run_on_scheduler(
            _describe_workers, allowed=self._allowed, needs=self._options.get("resources") or {}
        )
        self._threads, self._next_roll_call = (
            workers,
            time.monotonic() + _SECONDS_BETWEEN_ROLL_CALLS,
        )
        for worker, future in list(self._residents.items()):
            if future.status == "error" and type(future.exception()).__name__ != "KilledWorker":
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
            self._residents[worker] = self._submit(worker, _Resident, self._scattered)

    def preempt(self, task: Task) -> None:
        self._slots.entries[task].is_preempted = True

    def abandon(self, task: Task) -> None:
        self._slots.entries[task].is_abandoned = True

    def close(self, is_interrupted: bool) -> None:
        futures = [*self._futures.values(), *self._residents.values(), self._scattered]
        if self._client.status == "running":
            self._client.cancel([future for future in futures if future is not None])


def _describe_workers(dask_scheduler: Any, allowed: Any, needs: dict[str, float]) -> dict[str, int]:
    """How many fits each worker can run at once."""
    return {
        address: int(min([w.nthreads, *(w.resources.get(k, 0) // n for k, n in needs.items())]))
        for address, w in dask_scheduler.workers.items()
        if not allowed or {address, w.name, w.host} & set(allowed)
    }
