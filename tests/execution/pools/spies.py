"""Estimators that hang, die, warn and take note, in any process."""

import os
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
from sklearn.base import BaseEstimator

from tests.helpers import GRID, bowl

X = np.repeat(np.arange(5.0), 8)[:, None]  # each row's fold
TEST_HAS_ENDED = threading.Event()
ALL_FITS = {(a, b, fold) for a in GRID["a"] for b in GRID["b"] for fold in range(5)}


class Scripted(BaseEstimator):
    """Notes each fit in `log`, sleeps `pace`, and does `act` if the fit is in `when`."""

    def __init__(self, a=0, b=0, log=None, pace=0.0, act=None, when=frozenset()):
        self.a = a
        self.b = b
        self.log = log
        self.pace = pace
        self.act = act
        self.when = when

    def fit(self, X, y=None):
        self.fold_ = min(set(range(6)) - set(X[:, 0].astype(int)))  # 5 for the refit
        self._note("start")
        time.sleep(self.pace * (1 + (self.a + self.fold_) % 3))
        if (self.a, self.b, self.fold_) in self.when:
            self.act()
        self._note("end")
        return self

    def _note(self, event):
        if self.log:
            with open(self.log, "a") as file:
                print(event, self.a, self.b, self.fold_, os.getpid(), file=file)

    def score(self, X, y=None):
        luck = np.random.default_rng([self.a, self.b, self.fold_]).normal(0, 0.003)
        return bowl(self.a, self.b) + luck


def scripted(Search, space=GRID, *, log=None, pace=0.0, act=None, when=(), **options):
    options = {"racing": True, "random_state": 0} | options
    return Search(Scripted(0, 0, log, pace, act, frozenset(when)), space, **options)


def events(log, kind="start"):
    """The (a, b, fold, pid) of the search's fits."""
    rows = [line.split() for line in log.read_text().splitlines()]
    return [tuple(map(int, row[1:])) for row in rows if row[0] == kind and row[3] != "5"]


def asked(search):
    results = search.cv_results_
    return {
        (params["a"], params["b"], fold)
        for row, params in enumerate(results["params"])
        for fold in range(5)
        if not np.isnan(results[f"split{fold}_test_score"][row])
    }


def wait_for_guesses():
    """On threads they may outlive their search."""
    for thread in threading.enumerate():
        if thread.name == "sksearch-fit":
            thread.join()


def hang():
    """Until the test ends, which for another process is never."""
    TEST_HAS_ENDED.wait(600)


def hang_in_compiled_code():
    sum(range(10**12))  # holds the interpreter's lock, and heeds no signal


def hang_with_a_child(file):
    """Notes both processes in the file."""
    child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"])
    file.with_suffix(".new").write_text(f"{os.getpid()} {child.pid}")
    file.with_suffix(".new").replace(file)
    hang()


def die():
    os._exit(1)


def complain():
    warnings.warn("a complaint", UserWarning, stacklevel=1)
    raise RuntimeError("an error")


def warn():
    warnings.warn("a complaint", UserWarning, stacklevel=1)


class Occupant(BaseEstimator):
    """Notes when it held its device. Here, a worker can load it without importing PyTorch."""

    def __init__(self, device="own", seconds=0.0):
        self.device = device
        self.seconds = seconds

    def fit(self, X, y):
        self.start_ = time.time()
        time.sleep(self.seconds)
        self.end_ = time.time()
        return self


def stay(model, X, y):
    return {"device": int(model.device[-1]), "start": model.start_, "end": model.end_}
