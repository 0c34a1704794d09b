"""Worker processes take seconds to start, which is longer than many searches take."""

from sksearch._execution.messages import Task
from sksearch._execution.pools.pool import Pool, Results
from sksearch._execution.pools.process_pool import ProcessPool
from sksearch._execution.pools.thread_pool import ThreadPool

_SECONDS_BETWEEN_LOOKS = 0.02  # at the processes, while the thread is waited for


class HeadStartPool(Pool):
    """A thread of the caller's process takes tasks until all the workers are ready.

    It takes no guesses and ends no fit, so it is for searches that need neither.
    """

    def __init__(self, processes: ProcessPool, thread: ThreadPool) -> None:
        self._processes, self._thread, self.n_workers = processes, thread, processes.n_workers

    def n_idle(self) -> int:
        is_helping = self._processes.n_starting() > 0
        return self._processes.n_idle() + (self._thread.n_idle() if is_helping else 0)

    def submit(self, task: Task) -> None:
        (self._processes if self._processes.n_idle() else self._thread).submit(task)

    def wait(self, timeout: float) -> Results:
        if self._thread.n_idle():
            return self._processes.wait(timeout)
        timeout = min(timeout, _SECONDS_BETWEEN_LOOKS)
        if self._processes.n_starting() == self.n_workers:
            return self._thread.wait(timeout) + self._processes.wait(0)
        return self._processes.wait(timeout) + self._thread.wait(0)

    def close(self, is_interrupted: bool) -> None:
        self._thread.close(is_interrupted)
        self._processes.close(is_interrupted)
