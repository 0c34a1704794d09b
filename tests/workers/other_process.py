"""Running a function in a process that shares nothing with the tests, not even its hash seed.

Each is forked from one new interpreter, which does the slow imports once for all of them.
"""

import gc
import io
import multiprocessing
import os
import runpy
import signal
import sys
import traceback
from contextlib import redirect_stdout
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from unittest import mock

_SLOW_IMPORTS = ["distributed", "torch._dynamo", "tests.nets", "tests.helpers", "pytest"]


@cache
def start_fork_server():
    forkserver.set_forkserver_preload(_SLOW_IMPORTS)
    root = str(Path(__file__).parents[2])
    with mock.patch.dict(os.environ, PYTHONPATH=root, PYTHONHASHSEED="123"):
        forkserver.ensure_running()


class OtherProcess:
    """It leads a process group of its own, as a script does in a shell."""

    def __init__(self, function, *arguments):
        start_fork_server()
        self._answer, theirs = multiprocessing.Pipe(duplex=False)
        context = multiprocessing.get_context("forkserver")
        self._process = context.Process(target=_answer, args=(theirs, function, arguments))
        self._process.start()
        theirs.close()
        self.pid, self.is_alive = self._process.pid, self._process.is_alive

    def result(self):
        with self._answer:
            result, failure = self._answer.recv()
        self._process.join()
        assert not failure, failure
        assert self._process.exitcode == 0
        return result

    def kill(self):
        """With all of its workers, and without warning."""
        os.killpg(self.pid, signal.SIGKILL)
        self._process.join()
        self._answer.close()


def output_of(script, folder, *arguments):
    """What `python script arguments` would print in the folder."""
    return OtherProcess(_run_script, str(script), folder, arguments).result()


def _run_script(script, folder, arguments):
    os.chdir(folder)
    sys.argv[1:] = map(str, arguments)
    with redirect_stdout(io.StringIO()) as output:
        runpy.run_path(script, run_name="__main__")
    return output.getvalue()


def _answer(connection, function, arguments):
    gc.freeze()  # a collection would copy every page of the imports
    os.setsid()
    multiprocessing.set_start_method(None, force=True)  # back to the platform's default
    try:
        connection.send((function(*arguments), None))
    except Exception:
        connection.send((None, traceback.format_exc()))
    for worker in multiprocessing.active_children():  # else it would wait for joblib's idle ones
        worker.terminate()
