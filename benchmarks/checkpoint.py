"""What a checkpoint costs a search of short fits: python -m benchmarks.checkpoint"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from joblib import parallel_config
from sklearn.base import BaseEstimator

from sksearch import HyperbandSearchCV


class Sleeping(BaseEstimator):
    def __init__(self, a: int = 0, b: int = 0, seconds: float = 0.0) -> None:
        self.a, self.b, self.seconds = a, b, seconds

    def fit(self, X: Any, y: Any = None) -> "Sleeping":
        time.sleep(self.seconds)
        return self

    def score(self, X: Any, y: Any = None) -> float:
        return -((self.a - 7.3) ** 2) - (self.b - 11.1) ** 2


def wall_time(seconds: float, n_jobs: int, path: Path | None, **options: Any) -> float:
    grid = {"a": range(20), "b": range(20)}
    search = HyperbandSearchCV(Sleeping(seconds=seconds), grid, checkpoint=path, **options)
    start = time.perf_counter()
    with parallel_config(backend="threading"):
        search.set_params(n_jobs=n_jobs, random_state=0).fit(np.zeros((3000, 1)))
    return time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="on the disk to measure; by default the temporary one")
    parser.add_argument("--runs", type=int, default=7)
    arguments = parser.parse_args()
    whole_grid = {"n_brackets": 1, "min_resources": 2400}
    cases = {
        "2,000 fits of 20 ms on 32 threads": (0.02, 32, whole_grid),
        "the default search, fits of 50 ms on 32 threads": (0.05, 32, {}),
        "2,000 instant fits on one thread": (0, 1, whole_grid),
    }
    for name, (seconds, n_jobs, options) in cases.items():
        ratios = []
        for _ in range(arguments.runs):
            with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
                saved = wall_time(seconds, n_jobs, Path(folder, "search.sqlite"), **options)
            ratios.append(saved / wall_time(seconds, n_jobs, None, **options))
        print(f"{name}: {statistics.median(ratios):.2f} times the time without a checkpoint")
