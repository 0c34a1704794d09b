"""One worker process, which can be interrupted or killed without harm to the others."""

import gc
import multiprocessing
import os
import signal
import sys
import traceback
from contextlib import suppress
from typing import Any

from joblib.externals.loky.backend import get_context
from joblib.externals.loky.backend.utils import kill_process_tree

from sksearch._compat import cloudpickle
from sksearch._execution.messages import Task
from sksearch._execution.workers.parcel import Parcel, SavedParcel
from sksearch._execution.workers.pool import WorkerDiedError

_IDLE_SECONDS = 300  # between searches, as for joblib's workers
_PREEMPT = getattr(signal, "SIGUSR1", None)
LOADED = "loaded"
# Imports are most of a worker's start, and collecting garbage among them finds none.
_START = f"import gc; gc.disable(); from {__name__} import _serve; _serve(connection, None)"


class WorkerProcess:
    """It answers each message with one: LOADED for a job, and a result for a task."""

    def __init__(self, environment: dict[str, str], forks: bool = False) -> None:
        self.environment = environment
        self.connection, theirs = multiprocessing.Pipe()
        self._process: Any
        if forks:
            self._process = multiprocessing.Process(target=_serve, args=(theirs, self.connection))
        else:
            self._process = get_context("loky").Process(
                target=exec, args=(_START, {"connection": theirs}), env=environment
            )
        # A daemon, such as a Dask worker, may have no children, lest they be orphaned. These exit
        # when their pipe closes.
        config = multiprocessing.current_process()._config  # type: ignore[attr-defined]
        was_daemon, config["daemon"] = config.get("daemon", False), False
        try:
            self._process.daemon = False
            self._process.start()
        finally:
            config["daemon"] = was_daemon
        theirs.close()
        self.pid = self._process.pid
        # At exit, multiprocessing runs this before it waits for its children.
        self.kill = multiprocessing.util.Finalize(
            self, _kill, (self._process, self.connection), exitpriority=0
        )

    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    def load(self, parcel: Parcel | SavedParcel | None) -> None:
        """None makes it forget its job, and gets no answer."""
        self.send(parcel and (parcel, os.getcwd(), sys.path, dict(os.environ) | self.environment))

    def send(self, message: Any) -> None:
        payload = cloudpickle.dumps(message)
        with suppress(OSError):  # it has died, as `receive` will say
            self.connection.send_bytes(payload)

    def receive(self) -> Any:
        try:
            payload = self.connection.recv_bytes() if self.connection.poll() else None
        except (EOFError, OSError):
            payload = None
        return WorkerDiedError() if payload is None else cloudpickle.loads(payload)

    def has_answer(self) -> bool:
        # A child of its own may hold the pipe open after its death.
        with suppress(OSError):
            return self.connection.poll() or not self.is_alive()
        return True

    def preempt(self) -> None:
        """A guess ends at its next line of Python."""
        if _PREEMPT is not None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, _PREEMPT)


def _kill(process: Any, connection: Any) -> None:
    connection.close()
    if process.is_alive():
        kill_process_tree(process)
    process.join()


class _Preempted(BaseException):
    """Not an Exception, which would count as a failed fit."""


class _Server:
    def __init__(self) -> None:
        self.job: Any = None
        self._is_guessing = self._was_preempted = False

    def preempt(self, _: int, frame: Any) -> None:
        # A package that is half imported would stay so for later fits.
        files = (each.f_code.co_filename for each, _ in traceback.walk_stack(frame))
        if self._is_guessing and not any("importlib" in file for file in files):
            self._is_guessing, self._was_preempted = False, True
            raise _Preempted

    def answer(self, message: Any) -> Any:
        if not isinstance(message, Task):
            parcel, folder, sys.path[:], environment = message
            os.chdir(folder)
            os.environ.clear()
            os.environ.update(environment)
            self.job = parcel.open()
            self.job.job.warm_up()
            _resume_collecting()
            return LOADED
        self._was_preempted = False
        try:
            try:
                self._is_guessing = message.is_guess
                reply = self.job.run(message)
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


def _serve(connection: Any, inherited: Any) -> None:
    if inherited:
        inherited.close()
    server = _Server()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the search ends its workers itself
    if _PREEMPT is not None:
        signal.signal(_PREEMPT, server.preempt)
    with suppress(EOFError, OSError):
        while connection.poll(None if server.job else _IDLE_SECONDS):
            payload = connection.recv_bytes()
            try:
                if (message := cloudpickle.loads(payload)) is None:
                    server.job = None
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
