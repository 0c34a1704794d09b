"""HOAGRegularizationCV on grids as people write them, beside GridSearchCV, in CPU seconds.

python -m benchmarks.hoag_grids --data DIR [--only mixed svm unscaled] [--seed N]
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn import linear_model as linear
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV, cross_val_score, train_test_split
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC, SVR, LinearSVC
from threadpoolctl import threadpool_limits

from benchmarks.datasets import load
from sksearch import HOAGRegularizationCV

_DECADES = np.logspace(-3, 3, 7).tolist()
_WITH_CLASSES = "churn", "dna", "letter", "spambase"
_MOST_TEST_ROWS = 5000


class Case(NamedTuple):
    label: str
    model: Any
    grid: dict[str, Any]
    #: X and y, for training and for the test.
    parts: list[np.ndarray]
    scoring: str


def _parts(name: str, folder: Path, n_rows: int, seed: int) -> tuple[list[np.ndarray], str]:
    X, y = load(name, folder)
    X, y = pd.get_dummies(X).to_numpy(float), np.asarray(y)
    X, X_test, y, y_test = train_test_split(X, y, train_size=n_rows, random_state=seed)
    parts = [X, y, X_test[:_MOST_TEST_ROWS], y_test[:_MOST_TEST_ROWS]]
    return parts, "accuracy" if name in _WITH_CLASSES else "r2"


def _with_standard_target(parts: list[np.ndarray]) -> list[np.ndarray]:
    X, y, X_test, y_test = parts
    return [X, (y - y.mean()) / y.std(), X_test, (y_test - y.mean()) / y.std()]


def mixed(folder: Path, seed: int) -> Iterator[Case]:
    """C with a second parameter of logistic regression, and one of an earlier step."""
    others: dict[str, dict[str, Any]] = {
        "penalty": {"m__solver": ["liblinear"], "m__l1_ratio": [0, 1]},
        "solver": {"m__solver": ["lbfgs", "liblinear", "newton-cg"]},
        "class_weight": {"m__class_weight": [None, "balanced"]},
    }
    steps: dict[str, dict[str, Any]] = {
        "spambase": {"scale": [StandardScaler(), MinMaxScaler()]},
        "churn": {"reduce": [PCA(20), "passthrough"]},
        "dna": {"reduce": [SelectKBest()], "reduce__k": [30, 90]},
    }
    logistic = linear.LogisticRegression(max_iter=1000, random_state=0)
    model = Pipeline([("scale", StandardScaler()), ("reduce", "passthrough"), ("m", logistic)])
    for name, step in steps.items():
        parts, scoring = _parts(name, folder, 3000, seed)
        if name == "dna":  # liblinear takes two classes
            parts[1::2] = [y == min(parts[1]) for y in parts[1::2]]
        for label, other in others.items():
            yield Case(f"{name}, {label}", model, {"m__C": _DECADES} | other | step, parts, scoring)


def svm(folder: Path, seed: int) -> Iterator[Case]:
    """An RBF kernel on scaled columns. SVR gets the narrower grid, since it is far slower."""
    for name in ("spambase", "churn", "letter", "cpu_act", "diamonds"):
        parts, scoring = _parts(name, folder, 3000, seed)
        model, C, gamma = SVC(), np.logspace(-2, 3, 6), np.logspace(-4, 1, 6)
        if scoring == "r2":
            model, C, gamma = SVR(), np.logspace(-1, 2, 6), np.logspace(-3, 0, 6)
            parts = _with_standard_target(parts)
        step = type(model).__name__.lower()
        grid = {f"{step}__C": C, f"{step}__gamma": gamma}
        yield Case(f"{name}, {model}", make_pipeline(StandardScaler(), model), grid, parts, scoring)


def unscaled(folder: Path, seed: int) -> Iterator[Case]:
    """Raw columns, and the same in units that were drawn from 0.01 to 1,000."""
    regressors = linear.Ridge(), linear.Lasso(), linear.ElasticNet(), KernelRidge(), SVR()
    classifiers = (
        linear.LogisticRegression(),
        linear.LogisticRegression(solver="liblinear", l1_ratio=1, random_state=0),
        LinearSVC(random_state=0),
        linear.RidgeClassifier(),
        SVC(),
    )
    names = "concrete", "cpu_act", "diamonds", "spambase", "churn"
    for name, is_redrawn in product(names, (0, 1)):
        parts, scoring = _parts(name, folder, 400, seed)
        units = 10 ** (is_redrawn * np.random.default_rng(seed).uniform(-2, 3, parts[0].shape[1]))
        parts[::2] = [X * units for X in parts[::2]]
        for model in regressors if scoring == "r2" else classifiers:
            grid = {"C" if "C" in model.get_params() else "alpha": _DECADES}
            if isinstance(model, SVC | SVR):
                grid["gamma"] = (np.logspace(-2, 4, 4) / parts[0].var(axis=0).sum()).tolist()
            label = f"{name}{' in other units' * is_redrawn}, {model}"
            yield Case(label, model, grid, parts, scoring)


def compare(case: Case) -> dict[str, float]:
    """The excess is of the loss that `cross_val_score` gives our winner, the gap of our own."""
    X, y, *test = case.parts
    searches, seconds = [], []
    for cls in GridSearchCV, HOAGRegularizationCV:
        start = time.process_time()
        searches.append(cls(case.model, case.grid, scoring=case.scoring).fit(X, y))
        seconds.append(time.process_time() - start)
    theirs, ours = searches
    winner = clone(case.model).set_params(**ours.best_params_)
    loss = 1 - cross_val_score(winner, X, y, scoring=case.scoring).mean()
    return {
        "grid, s": seconds[0],
        "speed-up": seconds[0] / seconds[1],
        "excess": loss / (1 - theirs.best_score_) - 1,
        "test excess": (1 - ours.score(*test)) / (1 - theirs.score(*test)) - 1,
        "gap": (1 - ours.best_score_) / loss - 1,
    }


if __name__ == "__main__":
    parts = {"mixed": mixed, "svm": svm, "unscaled": unscaled}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seed", type=int, default=0, help="draws the rows and the units")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in options.only:
        with threadpool_limits(1):
            rows = {each.label: compare(each) for each in parts[part](options.data, options.seed)}
        table = pd.DataFrame(rows).T
        print(table.to_markdown(floatfmt=".3f"))
        print(f"{gmean(table['speed-up']):.2f}x; the most excess is {table.excess.max():.1%}, and")
        print(f"the mean test excess {table['test excess'].mean():.1%}\n")
