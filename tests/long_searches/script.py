"""A slow search in a process of its own, for tests to interrupt or kill."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
from joblib import parallel_config
from joblib.parallel import MultiprocessingBackend
from sklearn.model_selection import KFold

import sksearch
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
    (folder / "temp").mkdir(exist_ok=True)
    temp = str(folder / "temp")
    process = subprocess.Popen(
        [sys.executable, "-m", __name__, json.dumps(options)],
        cwd=Path(__file__).parents[2],
        env=os.environ
        | {"FIT_LOG": str(folder / "log"), "TMPDIR": temp, "JOBLIB_TEMP_FOLDER": temp},
        stdout=subprocess.PIPE,
        start_new_session=True,
    )
    while len(read_log(folder / "log")) < n_fits:
        assert process.poll() is None
        time.sleep(0.005)
    return process


if __name__ == "__main__":
    # A shell starts background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    options = json.loads(sys.argv[1])
    backend = options.pop("backend", "loky")
    search = make_search(**options)
    try:
        with parallel_config(WithoutGenerators() if backend == "without generators" else backend):
            search.fit(*numbered_rows(300_000))
    except KeyboardInterrupt:
        children = [child for child in psutil.Process().children() if child.status() != "zombie"]
        workers = [child.pid for child in children if "tracker" not in " ".join(child.cmdline())]
        files = [str(path) for path in Path(os.environ["TMPDIR"]).rglob("*")]
        n_rows = len(search.cv_results_["params"])
        print(json.dumps({"workers": workers, "files": files, "n_rows": n_rows}))
