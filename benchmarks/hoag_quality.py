"""How HOAGRegularizationCV's winners compare with those of grids, over many problems.

python -m benchmarks.hoag_quality --data DIR [--quick] [--only kernels ratios metrics]
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import (
    ElasticNet,
    ElasticNetCV,
    Lasso,
    LogisticRegression,
    Ridge,
    RidgeClassifier,
)
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from benchmarks.hoag import MSE, header, row, run_parts
from benchmarks.hoag_models import prepared
from sksearch import HOAGRegularizationCV

OF_CLASSES = ["accuracy", "balanced_accuracy", "f1_macro", "roc_auc", "matthews_corrcoef"]
OF_VALUES = ["neg_mean_absolute_error", "neg_median_absolute_error", "neg_mean_squared_error"]


def waves(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """A trend, ripples or both, over one to three columns that are even, clustered or skewed."""
    rng = np.random.default_rng(seed)
    n_rows, n_columns = int(rng.choice([150, 300, 600])), int(rng.choice([1, 1, 2, 3]))
    X = rng.uniform(size=(n_rows, n_columns))
    X = [X, X + 30 * rng.integers(3, size=(n_rows, 1)), -np.log(X) / 3][seed % 3]
    finest = n_rows ** (1 / n_columns) / 2
    ripples = np.sin(finest ** rng.uniform(0.3, 1) * X).prod(axis=1)
    y = ripples * rng.choice([0.2, 1, 1]) + rng.choice([0, 1, 3]) * np.sin(2 * X[:, 0])
    return X * 10 ** rng.uniform(-2, 3), y + rng.choice([0.03, 0.1, 0.3]) * rng.normal(size=n_rows)


def kernels(_: Path | None, quick: bool) -> None:
    """The grid has 4 penalties, and 9 widths that span the distances between the rows."""
    _header()
    for kernel, power in (("rbf", 2), ("laplacian", 1)):
        excesses = []
        for seed in range(3 if quick else 60):
            X, y = waves(seed)
            widths = (np.geomspace(1, 1e4, 9) / np.ptp(X)) ** power
            grid = {"alpha": np.logspace(-3, 0, 4), "gamma": widths}
            model, options = KernelRidge(kernel=kernel), {"scoring": MSE, "cv": 3, "refit": False}
            theirs = GridSearchCV(model, grid, **options).fit(X, y)
            ours = HOAGRegularizationCV(model, **options).fit(X, y)
            excesses.append(ours.best_score_ / theirs.best_score_ - 1)
        _summarise(f"{kernel} kernel", excesses)


def ratios(_: Path | None, quick: bool) -> None:
    """The grid has 15 penalties, over a range that may not suit the data, and 4 ratios."""
    excesses = []
    for seed in range(1000, 1003 if quick else 1100):
        rng = np.random.default_rng(seed)
        n_rows, n_columns = rng.choice([(60, 10), (150, 30), (60, 120), (400, 40)])
        X = rng.normal(size=(n_rows, n_columns)) + seed % 3 * rng.normal(size=(n_rows, 1))
        y = X[:, : int(n_columns * rng.choice([0.1, 0.3, 1]))]
        y = y @ rng.normal(size=y.shape[1])
        y = y / y.std() + rng.choice([0.1, 0.5, 1.5]) * rng.normal(size=n_rows)
        y *= rng.choice([0.1, 1, 30])
        alphas, shares = np.logspace(rng.choice([-4, -2, -1]), 1, 15), [0.01, 0.2, 0.6, 1]
        theirs = ElasticNetCV(alphas=alphas, l1_ratio=shares, cv=3, tol=1e-7, max_iter=3000)
        grid = {"alpha": alphas, "l1_ratio": shares}
        ours = HOAGRegularizationCV(ElasticNet(), grid, scoring=MSE, cv=3, refit=False).fit(X, y)
        excesses.append(-ours.best_score_ / theirs.fit(X, y).mse_path_.mean(axis=-1).min() - 1)
    _header()
    _summarise("elastic net", excesses)


def _header() -> None:
    header("Tuned", "Problems", "Median excess", "Largest excess", "Over 2%")


def _summarise(name: str, excesses: list[float]) -> None:
    shares = (f"{each:+.1%}" for each in (np.median(excesses), max(excesses)))
    row(name, len(excesses), *shares, sum(excess > 0.02 for excess in excesses))


def _problems(folder: Path | None, quick: bool) -> Iterator[tuple[Any, Any, Any, list[str]]]:
    n_rows = 300 if quick else 1500
    for name in ("spambase", "dna"):
        X, y = prepared(name, n_rows, StandardScaler, folder)
        y = y == np.unique(y)[0]
        is_kept = ~y | (np.arange(len(y)) % 5 == 0)
        logistic = LogisticRegression(solver="newton-cholesky", tol=1e-8)
        for model in (logistic, RidgeClassifier(), LinearSVC(tol=1e-6)):
            yield model, X, y, OF_CLASSES
            yield (
                clone(model).set_params(class_weight="balanced"),
                X[is_kept],
                y[is_kept],
                OF_CLASSES,
            )
    for name in ("cpu_act", "letter"):
        X, y = prepared(name, n_rows, StandardScaler, folder)
        X, y = (X, y) if name == "cpu_act" else (X[:, 1:], X[:, 0])
        for model in (Ridge(), Lasso(tol=1e-8, max_iter=10_000)):
            yield model, X, y, OF_VALUES


def metrics(folder: Path | None, quick: bool) -> None:
    """The grid has 41 values. Both winners are judged by plain fits."""
    excesses: dict[str, list[float]] = {}
    folds = KFold(3, shuffle=True, random_state=0)
    for model, X, y, names in _problems(folder, quick):
        grid = {"C" if hasattr(model, "C") else "alpha": np.logspace(-4, 4, 9 if quick else 41)}
        fine = GridSearchCV(model, grid, scoring=names, cv=folds, refit=False).fit(X, y)
        for name in names:
            ours = HOAGRegularizationCV(model, grid, scoring=name, cv=folds, refit=False).fit(X, y)
            winner = clone(model).set_params(**ours.best_params_)
            score = cross_val_score(winner, X, y, scoring=name, cv=folds).mean()
            perfect, best = not name.startswith("neg_"), fine.cv_results_[f"mean_test_{name}"].max()
            excesses.setdefault(name, []).append((perfect - score) / (perfect - best) - 1)
    _header()
    for name, values in excesses.items():
        _summarise(name, values)


if __name__ == "__main__":
    run_parts([kernels, ratios, metrics], __doc__)
