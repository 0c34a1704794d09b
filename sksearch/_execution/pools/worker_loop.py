"""What runs inside a worker process: it answers messages until its pipe closes."""

import gc
import signal
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sksearch._compat import cloudpickle
from sksearch._execution.messages import Reply, Task
from sksearch._execution.pools.launch import Surroundings
from sksearch._execution.pools.lifeline import PREEMPT_SIGNAL, watch
from sksearch._execution.pools.parcel import SavedParcel

LOADED, UNLOADED = "loaded", "unloaded"


class _Preempted(BaseException):
    """Not an Exception, which would count as a failed fit."""


class _Server:
    def __init__(self, initializer: Callable[[], object] | None) -> None:
        self._initializer = initializer
        self.remote: Any = None  # the RemoteJob of the current search
        self._parcel: SavedParcel | None = None
        self._is_guessing = self._was_preempted = False

    def preempt(self, _: int, frame: Any) -> None:
        # A package that is half imported would stay so for later fits.
        files = (each.f_code.co_filename for each, _ in traceback.walk_stack(frame))
        if self._is_guessing and not any("importlib" in file for file in files):
            self._is_guessing, self._was_preempted = False, True
            raise _Preempted

    def answer(self, message: Any) -> Any:
        if message is None:
            return self._unload()
        return self._run(message) if isinstance(message, Task) else self._load(*message)

    def _load(self, parcel: SavedParcel, surroundings: Surroundings | None) -> str:
        if surroundings:
            surroundings.adopt()
        if self._initializer is not None:  # here, so that the search gets its error
            self._initializer()
            self._initializer = None
        self._parcel = parcel
        self.remote = parcel.open()
        self.remote.job.warm_up()
        _resume_collecting()
        return LOADED

    def _unload(self) -> str | None:
        """None if the user's code has kept some of the data."""
        parcel, self._parcel, self.remote = self._parcel, None, None
        if parcel is None:
            return UNLOADED
        if parcel.is_mapped():
            gc.collect()
        if parcel.is_mapped():  # the first job was frozen with the imports
            gc.unfreeze()
            gc.collect()
            gc.freeze()
        with suppress(OSError):  # on Windows the search cannot, if it ended while this one loaded
            parcel.path.unlink()
        return None if parcel.is_mapped() else UNLOADED

    def _run(self, task: Task) -> Reply | None:
        self._was_preempted = False
        try:
            try:
                self._is_guessing = task.is_guess
                reply = self.remote.run(task)
            finally:
                self._is_guessing = False
        except BaseException:
            if not self._was_preempted:
                raise
        # Also if the fit swallowed the interruption, since its score would be of a cut fit.
        return None if self._was_preempted else reply


def _resume_collecting() -> None:
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


def serve(
    connection: Any,
    lifeline: Any,
    surroundings: tuple[Any, ...],
    initializer: Callable[[], object] | None,
    idle_seconds: float,
) -> None:
    Surroundings(*surroundings).adopt()
    server = _Server(initializer)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the search ends its workers itself
    signal.signal(PREEMPT_SIGNAL, server.preempt)
    watch(lifeline)
    with suppress(EOFError, OSError):
        while connection.poll(None if server.remote else idle_seconds):
            payload = connection.recv_bytes()
            try:
                answer = cloudpickle.dumps(server.answer(cloudpickle.loads(payload)))
            except BaseException as error:
                answer = _pickled(error)
            connection.send_bytes(answer)


def _pickled(error: BaseException) -> bytes:
    text = f"In the worker process:\n{traceback.format_exc()}"
    try:
        error.add_note(text)
        payload = cloudpickle.dumps(error)
        cloudpickle.loads(payload)
    except Exception:
        return cloudpickle.dumps(RuntimeError(text))
    return payload
