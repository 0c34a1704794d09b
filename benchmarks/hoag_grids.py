"""HOAGRegularizationCV on grids as people write them, beside GridSearchCV, in CPU seconds.

python -m benchmarks.hoag_grids --data DIR [--only mixed unscaled]
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn import linear_model as linear
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import LinearSVC
from threadpoolctl import threadpool_limits

from benchmarks.jobs import split
from sksearch import HOAGRegularizationCV

Case = tuple[str, Any, dict[str, Any], np.ndarray, np.ndarray, str]
_DECADES = np.logspace(-3, 3, 7).tolist()


def _numbers(name: str, folder: Path | None, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    parts = split(name, folder, n_rows)
    return pd.get_dummies(parts["X_train"]).to_numpy(float), np.asarray(parts["y_train"])


def mixed(folder: Path | None) -> Iterator[Case]:
    """C with a second parameter of logistic regression, and one of an earlier step."""
    others: dict[str, dict[str, Any]] = {
        "penalty": {"m__solver": ["liblinear"], "m__l1_ratio": [0, 1]},
        "solver": {"m__solver": ["lbfgs", "liblinear", "newton-cg"]},
        "class_weight": {"m__class_weight": [None, "balanced"]},
    }
    steps = [{"scale": [StandardScaler(), MinMaxScaler()]}, {"pca": [PCA(20), "passthrough"]}]
    logistic = linear.LogisticRegression(max_iter=1000, random_state=0)
    model = Pipeline([("scale", StandardScaler()), ("pca", "passthrough"), ("m", logistic)])
    for name, step in zip(("spambase", "churn"), steps, strict=True):
        for label, other in others.items():
            grid = {"m__C": _DECADES} | other | step
            yield f"{name}, {label}", model, grid, *_numbers(name, folder, 3000), "accuracy"


def unscaled(folder: Path | None) -> Iterator[Case]:
    """Raw columns, and the same in units that were drawn from 0.01 to 1,000."""
    regressors = linear.Ridge(), linear.Lasso(), linear.ElasticNet(), KernelRidge()
    classifiers = (
        linear.LogisticRegression(),
        linear.LogisticRegression(solver="liblinear", l1_ratio=1, random_state=0),
        LinearSVC(random_state=0),
        linear.RidgeClassifier(),
    )
    for name, is_redrawn in product(
        ("concrete", "cpu_act", "diamonds", "spambase", "churn"), (0, 1)
    ):
        X, y = _numbers(name, folder, 400)
        X = X * 10 ** np.random.default_rng(0).uniform(-2, 3, X.shape[1]) if is_redrawn else X
        has_classes = name in ("spambase", "churn")
        for model in classifiers if has_classes else regressors:
            grid = {"C" if "C" in model.get_params() else "alpha": _DECADES}
            label = f"{name}{' in other units' * is_redrawn}, {model}"
            yield label, model, grid, X, y, "accuracy" if has_classes else "r2"


def compare(model: Any, grid: Any, X: Any, y: Any, scoring: str) -> dict[str, float]:
    """The excess is of the loss that `cross_val_score` gives our winner, the gap of our own."""
    searches, seconds = [], []
    for cls in GridSearchCV, HOAGRegularizationCV:
        start = time.process_time()
        searches.append(cls(model, grid, scoring=scoring).fit(X, y))
        seconds.append(time.process_time() - start)
    theirs, ours = searches
    winner = clone(model).set_params(**ours.best_params_)
    loss = 1 - cross_val_score(winner, X, y, scoring=scoring).mean()
    return {
        "grid, s": seconds[0],
        "speed-up": seconds[0] / seconds[1],
        "excess": loss / (1 - theirs.best_score_) - 1,
        "gap": (1 - ours.best_score_) / loss - 1,
    }


if __name__ == "__main__":
    parts = {"mixed": mixed, "unscaled": unscaled}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in options.only:
        with threadpool_limits(1):
            rows = {label: compare(*case) for label, *case in parts[part](options.data)}
        table = pd.DataFrame(rows).T
        print(table.to_markdown(floatfmt=".3f"))
        print(f"{gmean(table['speed-up']):.2f}x; the most excess is {table.excess.max():.1%}\n")
