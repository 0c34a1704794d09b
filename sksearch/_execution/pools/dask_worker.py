"""What runs on a Dask worker."""

import threading
import weakref
from typing import Any

from distributed import secede

from sksearch._compat import cloudpickle
from sksearch._execution.messages import Reply, Task
from sksearch._execution.pools.launch import Launch
from sksearch._execution.pools.parcel import Parcel, SavedParcel
from sksearch._execution.pools.pool import FitTimeoutError, WorkerDiedError
from sksearch._execution.pools.worker_loop import LOADED
from sksearch._execution.pools.worker_process import WorkerProcess
from sksearch._scratch import Scratch


class ResidentJob:
    """The job on one worker. With `max_fit_time`, fits run in children that can be killed."""

    def __init__(self, parcel: Parcel, max_fit_time: float | None) -> None:
        self._parcel, self._max_fit_time = parcel, max_fit_time
        self._job = parcel.open() if max_fit_time is None else None  # else only children need it
        self._idle_children: list[WorkerProcess] = []
        self._lock, self._scratch = threading.Lock(), Scratch(is_tracked=True)
        self._saved: SavedParcel | None = None
        weakref.finalize(self, _release, self._idle_children, self._scratch)

    def __reduce__(self) -> Any:
        return ResidentJob, (self._parcel, self._max_fit_time)

    def run(self, task: Task) -> Reply | BaseException:
        if self._job:
            return self._job.run(task)
        child, limit = self._take_child(), self._max_fit_time
        child.send(task)
        answer = child.receive() if child.has_answer(limit) else FitTimeoutError.after(limit)
        if isinstance(answer, FitTimeoutError | WorkerDiedError):
            child.kill()
        else:
            self._idle_children.append(child)
        return answer

    def _take_child(self) -> WorkerProcess:
        with self._lock:
            if self._idle_children:
                return self._idle_children.pop()
            self._saved = self._saved or self._parcel.save(self._scratch.path() / "job")
        child = WorkerProcess(Launch())
        child.load(self._saved)
        child.has_answer(timeout=None)
        if (answer := child.receive()) != LOADED:
            child.kill()
            raise answer
        return child


def _release(children: list[WorkerProcess], scratch: Scratch) -> None:
    """In this order, since Windows removes no file that is mapped."""
    for child in children:
        child.kill()
    scratch.close()


def run_pickled_task(resident: ResidentJob, payload: bytes) -> bytes:
    """In bytes, so that Dask does not look for tasks of its own inside the values."""
    task = cloudpickle.loads(payload)
    secede()  # the search counts the slots itself, and frees that of a fit which it gives up on
    return cloudpickle.dumps(resident.run(task))
