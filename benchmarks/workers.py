"""What it costs to get data to the workers, beside GridSearchCV: python -m benchmarks.workers"""

import argparse
import json
import resource
import subprocess
import sys
import time
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV

from sksearch import HyperbandSearchCV

SEARCHES = {"GridSearchCV": GridSearchCV, "HyperbandSearchCV": HyperbandSearchCV}


class Instant(BaseEstimator):
    def __init__(self, a: int = 0) -> None:
        self.a = a

    def fit(self, X: Any, y: Any = None) -> "Instant":
        return self

    def score(self, X: Any, y: Any = None) -> float:
        return self.a


def _fit(name: str, X: Any) -> dict[str, float]:
    """Eight points, so that both make the same fits; on few rows, so that only moving X counts."""
    folds = [(np.arange(start, start + 10), np.arange(10)) for start in (10, 20, 30)]
    start = time.perf_counter()
    SEARCHES[name](Instant(), {"a": range(8)}, cv=folds, n_jobs=2, refit=False).fit(X)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"seconds": time.perf_counter() - start, "peak MB": peak}


def text_column(name: str, n_rows: int) -> dict[str, float]:
    texts = pd.Series(
        [f"row {i} of a table with a text column" for i in range(n_rows)], dtype=object
    )
    return _fit(name, pd.DataFrame({"text": texts, "number": range(n_rows)}))


def on_dask(name: str, megabytes: int) -> dict[str, float]:
    """The peak is that of this process, which holds the client and the scheduler."""
    from distributed import Client

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with Client(n_workers=2, threads_per_worker=1, **options), parallel_config(backend="dask"):
        return _fit(name, np.ones((megabytes * 2**7, 2**10)))


def measure(case: str, name: str, size: int) -> dict[str, Any]:
    """In a new process, so that each search starts its own workers and has its own peak."""
    command = [sys.executable, "-m", "benchmarks.workers", "--one", case, name, str(size)]
    found = json.loads(subprocess.check_output(command).splitlines()[-1])
    return {"case": case, "size": size, "search": name, **found}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=300_000, help="of the text column")
    parser.add_argument("--megabytes", type=int, default=400, help="of the array on Dask")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        case, name, size = arguments.one
        print(json.dumps({"text": text_column, "dask": on_dask}[case](name, int(size))))
    else:
        cases = {"text": arguments.rows, "dask": arguments.megabytes}
        runs = [measure(case, name, size) for case, size in cases.items() for name in SEARCHES]
        print(pd.DataFrame(runs).round(1).to_markdown(index=False))
