"""A slow search in a process of its own, for tests to interrupt or kill."""

import multiprocessing
import os
import signal
import tempfile
import time

import pytest
from joblib import parallel_config
from joblib.parallel import MultiprocessingBackend
from sklearn.model_selection import KFold

import sksearch
from tests.execution.pools.other_process import OtherProcess
from tests.helpers import GRID, Logged, numbered_rows, read_log, same_for_any_n_jobs


class WithoutGenerators(MultiprocessingBackend):
    """Like Ray's, it returns nothing before a batch has ended."""


def make_search(class_name, pace=0.0, hanging_a=None, **options):
    cls = getattr(sksearch, class_name)
    defaults = {"resource": "steps", "cv": KFold(2, shuffle=True), "refit": False}
    model = Logged(pace=pace, hanging_a=hanging_a)
    return cls(model, GRID, **defaults | same_for_any_n_jobs(cls) | options)


def start(folder, n_fits, **options):
    """Start a search, and return its process once it has begun `n_fits` fits."""
    process = OtherProcess(_search_until_ctrl_c, folder, options)
    while len(read_log(folder / "log")) < n_fits:
        assert process.is_alive(), process.result()
        time.sleep(0.005)
    return process


def _search_until_ctrl_c(folder, options):
    """What the search leaves behind."""
    (temp := folder / "temp").mkdir(exist_ok=True)
    tempfile.tempdir = str(temp)
    os.environ.update(FIT_LOG=str(folder / "log"), TMPDIR=str(temp), JOBLIB_TEMP_FOLDER=str(temp))
    # A shell starts background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    backend = options.pop("backend", "loky")
    search = make_search(**options)
    with (
        pytest.raises(KeyboardInterrupt),
        parallel_config(WithoutGenerators() if backend == "without generators" else backend),
    ):
        search.fit(*numbered_rows(300_000))
    return {
        "workers": [child.pid for child in multiprocessing.active_children()],
        "files": list(temp.rglob("*")),
        "n_rows": len(search.cv_results_["params"]),
    }
