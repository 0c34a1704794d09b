"""Running a function in a process that shares nothing with the tests, not even its hash seed.

Each is forked from one new interpreter, which does the slow imports once for all of them. On
Windows each is a new interpreter.
"""

import gc
import io
import multiprocessing
import os
import runpy
import sys
import traceback
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from unittest import mock

from sksearch._execution.pools.process_tree import kill_with_descendants

_SLOW_IMPORTS = ["distributed", "torch._dynamo", "tests.nets", "tests.helpers", "pytest"]
START_METHOD = "spawn" if sys.platform == "win32" else "forkserver"


def _own_variables():
    return mock.patch.dict(
        os.environ, PYTHONPATH=str(Path(__file__).parents[3]), PYTHONHASHSEED="123"
    )


@cache
def start_fork_server():
    if START_METHOD == "forkserver":
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(_SLOW_IMPORTS)
        with _own_variables():
            forkserver.ensure_running()


class OtherProcess:
    """It leads a process group of its own, as a script does in a shell."""

    def __init__(self, function, *arguments):
        start_fork_server()
        self._answer, theirs = multiprocessing.Pipe(duplex=False)
        context = multiprocessing.get_context(START_METHOD)
        self._process = context.Process(target=_answer, args=(theirs, function, arguments))
        with _own_variables():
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
        kill_with_descendants(self.pid)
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
    if sys.platform != "win32":
        os.setsid()
    multiprocessing.set_start_method("fork" if sys.platform == "linux" else None, force=True)
    try:
        connection.send((function(*arguments), None))
    except Exception:
        connection.send((None, traceback.format_exc()))
    for worker in multiprocessing.active_children():  # else it would wait for joblib's idle ones
        worker.terminate()
