"""Running fits once more, from scratch, to see whether they give the same scores."""

import math
import time
from collections import deque
from collections.abc import Callable

from sksearch._execution.driver.tasks import TaskMaker
from sksearch._execution.messages import Reply, Task
from sksearch._execution.pools.pool import Pool
from sksearch._results.outcome import Outcome
from sksearch._trials import Fit

_Receiver = Callable[[Outcome], None]


class Repeats:
    """They use the search's workers, and the search sees nothing of them."""

    def __init__(self, pool: Pool, tasks: TaskMaker) -> None:
        self._pool, self._tasks = pool, tasks
        self._queue: deque[tuple[Fit, _Receiver]] = deque()
        self._receivers: dict[Task, _Receiver] = {}
        self.running: dict[Task, float] = {}  # with their starts

    def order(self, fit: Fit, receiver: _Receiver) -> None:
        self._queue.append((fit, receiver))

    def start(self) -> None:
        while self._queue and self._pool.n_idle():
            fit, receiver = self._queue.popleft()
            task = self._tasks.make([fit], math.inf, is_repeat=True)
            self._receivers[task], self.running[task] = receiver, time.time()
            self._pool.submit(task)

    def receive(self, task: Task, result: Reply | BaseException | None) -> None:
        del self.running[task]
        if isinstance(result, KeyboardInterrupt):
            raise result
        outcomes = result.outcomes if isinstance(result, Reply) else {}
        self._receivers.pop(task)(outcomes.get(task.last) or Outcome(fit_error=f"{result}\n"))
