"""HyperJump's time to a top setting, its ablation, and its thinking time.

python -m benchmarks.hyperjump --data DIR
"""

import argparse
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from joblib import parallel_config
from scipy.stats import uniform
from sklearn.base import BaseEstimator

from benchmarks.replays import on_table, time_to_top
from benchmarks.tables import PLACEHOLDER_DATA, find_tables
from sksearch import HyperJumpSearchCV

ENDLESS = {"n_iter": 10**6}
PUBLISHED = ENDLESS | {"n_brackets": "all"}
COMPARISON = {
    "HyperJump": on_table("HyperJump", **ENDLESS),
    "Published Hyperband": on_table("Hyperband", **PUBLISHED),
    "TPE": on_table("TPE", n_trials=300),
}
ABLATION = {
    "Published brackets": on_table("HyperJump", **PUBLISHED),
    "Published, no ordering": on_table("HyperJump", orders=False, **PUBLISHED),
    "Published, no jumping": on_table("HyperJump", risk_threshold=0, **PUBLISHED),
    "Published, no warm start": on_table("HyperJump", random_fraction=1, **PUBLISHED),
}


class Ripples(BaseEstimator):
    """An instant model, so that the time between its fits is the search's own."""

    moments: list[tuple[float, int]] = []
    n_wanted = 0

    def __init__(
        self, a: float = 0, b: float = 0, c: float = 0, d: float = 0, steps: int = 81
    ) -> None:
        self.a, self.b, self.c, self.d, self.steps = a, b, c, d, steps

    def fit(self, X: Any, y: Any) -> "Ripples":
        self.moments.append((time.perf_counter(), psutil.Process().memory_info().rss))
        if len(self.moments) > self.n_wanted:
            raise KeyboardInterrupt
        return self

    def score(self, X: Any, y: Any) -> float:
        x = np.array([self.a, self.b, self.c, self.d])
        return float(-np.sum((x - 0.3) ** 2 + 0.05 * np.sin(20 * x)) - 0.5 / self.steps)


def thinking_time(marks: list[int]) -> pd.DataFrame:
    """Milliseconds per evaluation over the 200 before each mark."""
    Ripples.n_wanted = max(marks)
    space = dict.fromkeys("abcd", uniform())
    options = {"resource": "steps", "min_resources": 1, "cv": [([0], [1])], "random_state": 0}
    with suppress(KeyboardInterrupt):
        HyperJumpSearchCV(Ripples(), space, **ENDLESS, **options).fit(*PLACEHOLDER_DATA)
    times, memory = np.array(Ripples.moments).T
    gaps = 1000 * np.diff(times)
    report = {
        f"{mark} observations": {
            "median ms": np.median(gaps[mark - 200 : mark]),
            "mean ms": np.mean(gaps[mark - 200 : mark]),
            "process MB": memory[mark] / 2**20,
        }
        for mark in marks
    }
    return pd.DataFrame(report).T.round(1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--processes", type=int, default=1, help="for the tables")
    parser.add_argument("--only", choices=["comparison", "ablation", "thinking"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part, searches in ("comparison", COMPARISON), ("ablation", ABLATION):
        if arguments.only in (None, part) and (
            tables := find_tables(arguments.data, Path("results"))
        ):
            n_seeds = 2 if arguments.quick else arguments.seeds
            with parallel_config(n_jobs=arguments.processes):
                print(time_to_top(tables, searches, n_seeds).to_markdown(), end="\n\n", flush=True)
    if arguments.only in (None, "thinking"):
        print(thinking_time([500] if arguments.quick else [500, 5000]).to_markdown())
