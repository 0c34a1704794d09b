"""One worker process, which can be interrupted or killed without harm to the others."""

import multiprocessing
from contextlib import suppress
from multiprocessing.util import Finalize, register_after_fork
from typing import Any

from sksearch._compat import cloudpickle
from sksearch._compat.joblib import loky_process
from sksearch._execution.pools.launch import Launch
from sksearch._execution.pools.parcel import SavedParcel
from sksearch._execution.pools.pool import WorkerDiedError
from sksearch._execution.pools.process_tree import kill_with_descendants
from sksearch._execution.pools.script_code import dumps, script_by_value
from sksearch._execution.pools.worker_loop import serve

# Imports are most of a worker's start, and collecting garbage among them finds none.
_START = f"import gc; gc.disable(); from {serve.__module__} import serve; serve(*arguments)"


class WorkerProcess:
    """It answers each message with one: LOADED, a task's result, or UNLOADED."""

    def __init__(self, launch: Launch) -> None:
        self.kind, self._launch, self._is_new = launch.kind, launch, True
        self.n_answers_owed = 0  # to a search that has ended
        self.connection, theirs = multiprocessing.Pipe()
        their_lifeline, self._lifeline = multiprocessing.Pipe(duplex=False)
        own_ends = self.connection, self._lifeline
        for end in own_ends:  # a fork inherits them, and would keep them from ever closing
            register_after_fork(end, type(end).close)
        # Not in a message, which in a small pipe would wait for the worker's imports. And as a
        # plain tuple, whose unpickling imports nothing ahead of _START.
        surroundings = tuple(launch.surroundings())
        arguments = theirs, their_lifeline, surroundings, launch.initializer, launch.idle_seconds
        self._process: Any
        if launch.uses_multiprocessing:
            self._process = multiprocessing.Process(target=serve, args=arguments)
        else:
            names = {"arguments": arguments}
            self._process = loky_process(exec, (_START, names), launch.thread_limits)
        # A daemon, such as a Dask worker, may have no children, lest they be orphaned. These exit
        # when their pipe closes.
        config = multiprocessing.current_process()._config  # type: ignore[attr-defined]
        was_daemon, config["daemon"] = config.get("daemon", False), False
        try:
            self._process.daemon = False
            with script_by_value():  # for the initializer
                self._process.start()
        finally:
            config["daemon"] = was_daemon
        theirs.close()
        their_lifeline.close()
        # At exit, multiprocessing runs this before it waits for its children.
        self.kill = Finalize(self, _kill, (self._process, *own_ends), exitpriority=0)

    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    def load(self, parcel: SavedParcel) -> None:
        is_up_to_date = self._is_new or self._launch.initializer is not None
        self.send((parcel, None if is_up_to_date else self._launch.surroundings()))
        self._is_new = False

    def unload(self) -> None:
        self.send(None)

    def send(self, message: Any) -> None:
        payload = dumps(message)
        with suppress(OSError):  # it has died, as `receive` will say
            self.connection.send_bytes(payload)

    def receive(self) -> Any:
        try:
            payload = self.connection.recv_bytes() if self.connection.poll() else None
        except (EOFError, OSError):
            payload = None
        return WorkerDiedError() if payload is None else cloudpickle.loads(payload)

    def has_answer(self, timeout: float | None = 0) -> bool:
        """Its death is an answer too."""
        # A child of its own may hold the pipe open after that. On Windows a closed pipe raises.
        with suppress(OSError):
            return self.connection.poll(timeout) or not self.is_alive()
        return True

    def preempt(self) -> None:
        """A guess ends at its next line of Python."""
        with suppress(OSError):
            self._lifeline.send_bytes(b"preempt")


def _kill(process: Any, *pipes: Any) -> None:
    if process.is_alive():
        kill_with_descendants(process.pid)
    for pipe in pipes:
        pipe.close()
    process.join()
