"""What the searches cost beside the fits: python -m benchmarks.overhead"""

import time
import tracemalloc
import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.datasets import load_digits, load_iris
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from benchmarks.peers import OURS
from sksearch import HyperbandSearchCV


def seconds_of(search: Any, data: Any, repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        search.fit(*data)
        times.append(time.perf_counter() - start)
    return min(times)


def small_jobs() -> pd.DataFrame:
    """Each search's time as a multiple of GridSearchCV's."""
    iris, digits = load_iris(return_X_y=True), load_digits(return_X_y=True)
    svc_grid = {"C": [0.1, 1, 10, 100], "gamma": [1e-4, 1e-3, 1e-2, 1e-1]}
    tree_grid = {"max_depth": [2, 4, 8, 16], "min_samples_leaf": [1, 3, 9, 27]}
    knn_grid = {"n_neighbors": [1, 3, 5, 9, 15], "weights": ["uniform", "distance"]}
    jobs = {
        "iris, SVC, 16 points": (SVC(), svc_grid, iris),
        "digits, SVC, 6 points": (SVC(), {"C": [1, 10], "gamma": [1e-4, 1e-3, 1e-2]}, digits),
        "digits, SVC, 16 points": (SVC(), svc_grid, digits),
        "digits, forest, 16 points": (RandomForestClassifier(30), tree_grid, digits),
        "digits, tree, 16 points": (DecisionTreeClassifier(), tree_grid, digits),
        "digits, neighbours, 10 points": (KNeighborsClassifier(), knn_grid, digits),
        "digits, ridge, 20 points": (RidgeClassifier(), {"alpha": np.logspace(-2, 5, 20)}, digits),
    }
    report = {}
    for label, (estimator, grid, data) in jobs.items():
        peer = seconds_of(GridSearchCV(estimator, grid, cv=3), data, repeats=2)
        report[label] = {"GridSearchCV (s)": peer} | {
            name: seconds_of(cls(estimator, grid, cv=3, random_state=0), data, repeats=2) / peer
            for name, cls in OURS.items()
        }
    return pd.DataFrame(report).T.round(2)


def growth() -> pd.DataFrame:
    """Time per fit and peak memory, with a model that costs next to nothing."""
    rng = np.random.default_rng(0)
    data, report = (rng.normal(size=(1000, 5)), rng.normal(size=1000)), {}
    for n in 1000, 10_000:
        job = DummyRegressor(strategy="constant"), {"constant": np.linspace(-1, 1, n)}
        options = {"cv": [(np.arange(800), np.arange(800, 1000))]}
        ours = HyperbandSearchCV(*job, n_brackets=1, random_state=0, **options)
        for search in GridSearchCV(*job, **options), ours:
            seconds = seconds_of(search, data)
            tracemalloc.start()
            clone(search).fit(*data)
            report[f"{type(search).__name__}, {n} candidates"] = {
                "seconds": seconds,
                "ms per fit": 1000 * seconds / len(search.cv_results_["params"]),
                "peak MB": tracemalloc.get_traced_memory()[1] / 2**20,
            }
            tracemalloc.stop()
    return pd.DataFrame(report).T.round(2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(small_jobs().to_markdown(), growth().to_markdown(), sep="\n\n")
