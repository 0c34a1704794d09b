"""A pool of threads in the caller's process."""

import threading
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue

from threadpoolctl import ThreadpoolController

from sksearch._compat.joblib import configured_temp_folder
from sksearch._execution.job import Job
from sksearch._execution.messages import Reply, Task
from sksearch._execution.pools.caller_settings import ThreadSettings
from sksearch._execution.pools.pool import Results
from sksearch._execution.pools.slot_pool import SlotPool
from sksearch._execution.worker.fitting import run_task
from sksearch._thread_limits import blas_limit


class ThreadPool(SlotPool):
    """Each task gets a thread of its own, and one that never ends does not keep Python alive."""

    def __init__(self, job: Job, n_workers: int, may_guess: bool) -> None:
        super().__init__(job, n_workers)
        self._may_guess, self._settings = may_guess, ThreadSettings(configured_temp_folder())
        self._finished = SimpleQueue[tuple[Task, Reply | BaseException]]()
        self._openmp = ThreadpoolController().select(user_api="openmp").lib_controllers
        limit = job.threads_per_fit or 1
        self._openmp_limits = [min(limit, library.num_threads) for library in self._openmp]
        self._limits = ExitStack()
        self._limits.enter_context(blas_limit(limit))

    def takes_guesses(self) -> bool:
        return self._may_guess and super().takes_guesses()

    def submit(self, task: Task) -> None:
        self._occupy(task)
        threading.Thread(target=self._run, args=(task,), name="sksearch-fit", daemon=True).start()

    def _run(self, task: Task) -> None:
        try:
            # OpenMP keeps its limit per thread, as scikit-learn and joblib do their settings.
            for library, limit in zip(self._openmp, self._openmp_limits, strict=True):
                library.set_num_threads(limit)
            with self._settings.applied():
                self._finished.put((task, run_task(self._job, task)))
        except BaseException as error:
            self._finished.put((task, error))

    def wait(self, timeout: float) -> Results:
        results: Results = []
        with suppress(Empty):
            results.append(self._finished.get(timeout=self._seconds_until_change(timeout)))
            while True:
                results.append(self._finished.get_nowait())
        return self._release(results)

    def close(self, is_interrupted: bool) -> None:
        self._limits.close()
