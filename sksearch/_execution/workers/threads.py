"""A pool of threads in the caller's process."""

import threading
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any

import sklearn
from joblib import parallel_config
from threadpoolctl import ThreadpoolController

from sksearch._execution.job import Job
from sksearch._execution.messages import Task
from sksearch._execution.workers.parcel import nested_backend
from sksearch._execution.workers.pool import Pool, Results
from sksearch._execution.workers.slots import Slots
from sksearch._thread_limits import blas_limit


class ThreadPool(Pool):
    """Each task gets a thread of its own, and one that never ends does not keep Python alive."""

    can_abandon = True

    def __init__(self, job: Job, n_workers: int, takes_guesses: bool) -> None:
        super().__init__(job)
        self.n_workers, self._takes_guesses = n_workers, takes_guesses
        self._slots, self._finished = Slots(), SimpleQueue[Any]()
        self._config = sklearn.get_config()
        self._nested = nested_backend()
        self._openmp = ThreadpoolController().select(user_api="openmp").lib_controllers
        limit = job.threads_per_fit or 1
        self._openmp_limits = [min(limit, library.num_threads) for library in self._openmp]
        self._limits = ExitStack()
        self._limits.enter_context(blas_limit(limit))

    @property
    def takes_guesses(self) -> bool:  # type: ignore[override]
        return self._takes_guesses and not self._slots.has_stragglers()

    def n_idle(self) -> int:
        return max(self.n_workers - len(self._slots.occupied()), 0)

    def submit(self, task: Task) -> None:
        self._slots.add(task)
        threading.Thread(target=self._run, args=(task,), name="sksearch-fit", daemon=True).start()

    def _run(self, task: Task) -> None:
        try:
            # OpenMP keeps its limit per thread, as scikit-learn and joblib do their settings.
            for library, limit in zip(self._openmp, self._openmp_limits, strict=True):
                library.set_num_threads(limit)
            nested = parallel_config(backend=self._nested, n_jobs=None)
            with sklearn.config_context(**self._config), nested:
                self._finished.put((task, self._job.run(task)))
        except BaseException as error:
            self._finished.put((task, error))

    def wait(self, timeout: float) -> Results:
        results = []
        with suppress(Empty):
            results.append(self._finished.get(timeout=self._slots.seconds_until_change(timeout)))
            while True:
                results.append(self._finished.get_nowait())
        return [(task, result) for task, result in results if self._slots.remove(task)]

    def preempt(self, task: Task) -> None:
        self._slots.entries[task].is_preempted = True

    def abandon(self, task: Task) -> None:
        self._slots.entries[task].is_abandoned = True

    def close(self, is_interrupted: bool) -> None:
        self._limits.close()
