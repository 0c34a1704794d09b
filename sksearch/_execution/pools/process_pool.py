"""A pool of local processes.

joblib's own cannot end one fit, and loses all workers when one dies.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from sksearch._execution.job import Job
from sksearch._execution.messages import Task
from sksearch._execution.pools.caller_settings import RemoteJob
from sksearch._execution.pools.launch import Launch
from sksearch._execution.pools.parcel import Parcel
from sksearch._execution.pools.pool import FitTimeoutError, Pool, Results, WorkerDiedError
from sksearch._execution.pools.worker_loop import LOADED, UNLOADED
from sksearch._execution.pools.worker_process import WorkerProcess

_SECONDS_TO_MAKE_WAY = 0.25  # after which a guess that is deep in compiled code is killed
_SECONDS_TO_MAKE_WAY_AT_THE_END = 0.05
_SECONDS_TO_UNLOAD = 5
_MOST_FAILED_STARTS = 3  # per worker
_MOST_PIPES_IN_ONE_WAIT = 60 if sys.platform == "win32" else sys.maxsize

# Workers wait here for the next search, since starting one takes seconds.
_resting: list[WorkerProcess] = []
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_resting.clear)


@dataclass(eq=False)
class _Slot:
    worker: WorkerProcess
    is_loading: bool = True
    task: Task | None = None
    time_limit: float = math.inf
    makes_way_by: float = math.inf

    @property
    def is_idle(self) -> bool:
        return not self.is_loading and self.task is None


class ProcessPool(Pool):
    can_abandon = True

    def __init__(self, job: Job, n_workers: int, launch: Launch, folder: Path) -> None:
        super().__init__(job, n_workers)
        self._launch = launch
        remote = RemoteJob(job, temp_folder=str(folder))  # so that a killed fit's files go too
        self._parcel = Parcel.of(remote, maps_files=True).save(folder / "job")
        self._failed_starts = 0
        self._slots = [self._new_slot() for _ in range(n_workers)]

    def _new_slot(self) -> _Slot:
        worker = _wake(self._launch) or WorkerProcess(self._launch)
        if not worker.n_answers_owed:
            worker.load(self._parcel)
        return _Slot(worker)

    def n_idle(self) -> int:
        return sum(slot.is_idle for slot in self._slots)

    def n_starting(self) -> int:
        return sum(slot.is_loading for slot in self._slots)

    def takes_guesses(self) -> bool:
        return self.n_workers > 1

    def submit(self, task: Task) -> None:
        slot = next(slot for slot in self._slots if slot.is_idle)
        slot.worker.send(task)
        slot.task, slot.makes_way_by = task, math.inf
        slot.time_limit = time.monotonic() + (self._job.max_fit_time or math.inf)

    def wait(self, timeout: float) -> Results:
        busy = [slot for slot in self._slots if not slot.is_idle]
        due = min((min(s.time_limit, s.makes_way_by) for s in busy if s.task), default=math.inf)
        timeout = max(min(timeout, due - time.monotonic()), 0)
        ready = _readable([slot.worker.connection for slot in busy], timeout)
        results: Results = []
        for slot in busy:
            task, now = slot.task, time.monotonic()
            if slot.worker.connection in ready or not ready and slot.worker.has_answer():
                results += self._read(slot)
            elif task and now >= min(slot.time_limit, slot.makes_way_by):
                is_late = now >= slot.time_limit
                error = FitTimeoutError.after(self._job.max_fit_time) if is_late else None
                results.append((task, error))
                self._replace(slot)
        return results

    def _read(self, slot: _Slot) -> Results:
        slot.is_loading = False
        answer, task = slot.worker.receive(), slot.task
        if isinstance(answer, WorkerDiedError):
            self._failed_starts += task is None
            if self._failed_starts > _MOST_FAILED_STARTS * self.n_workers:
                raise RuntimeError(
                    "The worker processes die before their first fit. They may lack the memory "
                    "for the data: lower n_jobs. On the multiprocessing backend, a script may also "
                    'need `if __name__ == "__main__":` around its search.'
                )
            self._replace(slot)
        elif slot.worker.n_answers_owed:
            slot.worker.n_answers_owed, slot.is_loading = slot.worker.n_answers_owed - 1, True
            if not slot.worker.n_answers_owed:
                slot.worker.load(self._parcel)
            return []
        elif task is None and answer != LOADED:
            raise answer
        slot.task = None
        return [(task, answer)] if task else []

    def _replace(self, slot: _Slot) -> None:
        slot.worker.kill()
        self._slots[self._slots.index(slot)] = self._new_slot()

    def preempt(self, task: Task) -> None:
        for slot in self._slots:
            if slot.task is task and math.isinf(slot.makes_way_by):
                slot.makes_way_by = time.monotonic() + _SECONDS_TO_MAKE_WAY
                slot.worker.preempt()

    def abandon(self, task: Task) -> None:
        for slot in [slot for slot in self._slots if slot.task is task]:
            self._replace(slot)

    def close(self, is_interrupted: bool) -> None:
        kept = [] if is_interrupted or self._launch.kind is None else self._unload()
        for slot in self._slots:
            if slot.worker not in kept:
                slot.worker.kill()
        with _lock:
            _resting.extend(kept)
            while is_interrupted and _resting:
                _resting.pop().kill()

    def _unload(self) -> list[WorkerProcess]:
        """Have the workers let go of the job's file, and return those that may rest."""
        busy = [slot.worker for slot in self._slots if slot.task]
        for worker in busy:
            worker.preempt()
        ready = [slot.worker for slot in self._slots if slot.is_idle]
        for worker, answer in _answers(busy, _SECONDS_TO_MAKE_WAY_AT_THE_END):
            if not isinstance(answer, WorkerDiedError):
                ready.append(worker)
        # Those still starting are kept too, or a row of short searches would never get them.
        starting = [slot.worker for slot in self._slots if slot.is_loading]
        for worker in starting:
            if not worker.n_answers_owed:  # else it has not been sent this search's job
                worker.unload()
                worker.n_answers_owed = 2
        for worker in ready:
            worker.unload()
        answers = _answers(ready, _SECONDS_TO_UNLOAD)
        return starting + [worker for worker, answer in answers if answer == UNLOADED]


def _readable(pipes: list[Any], timeout: float) -> list[Any]:
    """`wait`, also for more pipes than Windows can wait for at once."""
    most, end = _MOST_PIPES_IN_ONE_WAIT, time.monotonic() + timeout
    if len(pipes) <= most:
        return wait(pipes, timeout)
    while True:
        ready = [
            each for at in range(0, len(pipes), most) for each in wait(pipes[at : at + most], 0)
        ]
        if ready or time.monotonic() >= end:
            return ready
        time.sleep(0.001)


def _answers(workers: list[WorkerProcess], seconds: float) -> Iterator[tuple[WorkerProcess, Any]]:
    """Of those that answer in time."""
    end = time.monotonic() + seconds
    for worker in workers:
        if worker.has_answer(max(end - time.monotonic(), 0)):
            yield worker, worker.receive()


def _wake(launch: Launch) -> WorkerProcess | None:
    """A resting worker of this kind. Those of others are ended."""
    with _lock:
        while _resting and launch.kind is not None:
            worker = _resting.pop()
            if worker.kind == launch.kind and worker.is_alive():
                return worker
            worker.kill()
    return None
