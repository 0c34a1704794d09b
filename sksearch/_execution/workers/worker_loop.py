"""What runs inside a worker process: it answers messages until its pipe closes."""

import gc
import signal
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sksearch._compat import cloudpickle
from sksearch._execution.messages import Task
from sksearch._execution.workers.launch import Surroundings
from sksearch._execution.workers.lifeline import PREEMPT_SIGNAL, watch

LOADED = "loaded"


class _Preempted(BaseException):
    """Not an Exception, which would count as a failed fit."""


class _Server:
    def __init__(self, initializer: Callable[[], object] | None) -> None:
        self._initializer = initializer
        self.remote: Any = None  # the RemoteJob of the current search
        self._is_guessing = self._was_preempted = False

    def preempt(self, _: int, frame: Any) -> None:
        # A package that is half imported would stay so for later fits.
        files = (each.f_code.co_filename for each, _ in traceback.walk_stack(frame))
        if self._is_guessing and not any("importlib" in file for file in files):
            self._is_guessing, self._was_preempted = False, True
            raise _Preempted

    def answer(self, message: Any) -> Any:
        if not isinstance(message, Task):
            parcel, surroundings = message
            if surroundings:
                surroundings.adopt()
            if self._initializer is not None:  # here, so that the search gets its error
                self._initializer()
                self._initializer = None
            self.remote = parcel.open()
            self.remote.job.warm_up()
            _resume_collecting()
            return LOADED
        self._was_preempted = False
        try:
            try:
                self._is_guessing = message.is_guess
                reply = self.remote.run(message)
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
                if (message := cloudpickle.loads(payload)) is None:
                    server.remote = None
                    continue
                answer = cloudpickle.dumps(server.answer(message))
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
