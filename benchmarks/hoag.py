"""HOAGRegularizationCV beside scikit-learn's searches: CPU seconds on one core, with the refit.

python -m benchmarks.hoag --data DIR [--quick] [--only speed small growth groups]
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import datasets
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV, Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from threadpoolctl import threadpool_limits

from benchmarks.jobs import JOBS, Job, split
from sksearch import HOAGRegularizationCV

LOG_LOSS, MSE = "neg_log_loss", "neg_mean_squared_error"


def linear_job(X: Any, y: Any, n_train: int) -> Job:
    """Ridge regression for a real-valued `y`, and otherwise logistic regression."""
    parts = train_test_split(X, y, train_size=n_train, random_state=0)
    if y.dtype == float:
        return Job(Ridge(), {}, *parts, scoring=MSE)
    return Job(LogisticRegression(max_iter=1000), {}, *parts, scoring=LOG_LOSS)


def transformed(name: str, n_train: int, transformer: Any, data_dir: Path | None) -> Job:
    """Logistic regression on features that are computed before the clock starts."""
    parts = split(name, data_dir, n_train)
    parts["X_train"] = transformer.fit_transform(np.asarray(parts["X_train"]))
    parts["X_test"] = transformer.transform(np.asarray(parts["X_test"]))
    return Job(LogisticRegression(max_iter=1000), {}, scoring=LOG_LOSS, **parts)


def degree_two() -> Any:
    products = PolynomialFeatures(include_bias=False)
    return make_pipeline(StandardScaler(), products, StandardScaler())


def dna_words(bits: np.ndarray) -> list[tuple[int, ...]]:
    """Each run of up to five bases, with its position."""
    bases = (bits.reshape(-1, 3) @ [1, 2, 3]).astype(int).tolist()
    return [(at, *bases[at : at + n]) for n in range(1, 6) for at in range(len(bases) + 1 - n)]


def generated_texts(_: Path | None) -> Job:
    """TF-IDF of 80 words each from a Zipf vocabulary of 100,000, in two classes."""
    rng, shape = np.random.default_rng(0), (20_000, 100_000)
    frequencies = 1 / (10 + np.arange(shape[1]))
    words = rng.choice(shape[1], 80 * shape[0], p=frequencies / frequencies.sum())
    counts = sparse.csr_matrix((np.ones(len(words)), (np.arange(len(words)) // 80, words)), shape)
    X = TfidfTransformer().fit_transform(counts)
    effects = 20 * rng.normal(size=shape[1]) * (rng.random(shape[1]) < 0.1)
    return linear_job(X, X @ effects > rng.logistic(size=shape[0]), 10_000)


def generated_linear(n_train: int, n_columns: int, n_useful: int, seed: int = 0) -> Job:
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_train + 3000, n_columns))
    signal = X[:, :n_useful] @ rng.normal(size=n_useful)
    return linear_job(X, signal / signal.std() + 0.7 * rng.normal(size=len(X)), n_train)


SPEED_JOBS: dict[str, Callable[[Path | None], Job]] = {
    "logistic": JOBS["logistic"],
    "spambase, degree 2": partial(transformed, "spambase", 3000, degree_two()),
    "letter, degree 2": partial(transformed, "letter", 6000, degree_two()),
    "dna, sparse words": partial(
        transformed, "dna", 2000, CountVectorizer(analyzer=dna_words, dtype=float)
    ),
    "generated texts": generated_texts,
    "kernel_ridge": JOBS["kernel_ridge"],
    "generated ridge": lambda _: generated_linear(2000, 500, 500),
}


def peer_of(job: Job) -> Any:
    if isinstance(job.estimator, LogisticRegression):
        return LogisticRegressionCV(max_iter=1000, scoring=job.scoring, cv=3)
    if isinstance(job.estimator, Ridge):
        return RidgeCV(np.logspace(-4, 4, 10))
    return GridSearchCV(job.estimator, job.grid, scoring=job.scoring, cv=3)


def seconds(search: Any, X: Any, y: Any, repeats: int = 1) -> float:
    """The median time of a fit, which leaves `search` fitted."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        search.fit(X, y)
        times.append(time.process_time() - began)
    return float(np.median(times))


def peak_megabytes(search: Any, X: Any, y: Any) -> float:
    tracemalloc.start()
    search.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def row(*cells: Any) -> None:
    texts = [f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(texts) + " |", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def speed(data_dir: Path | None, quick: bool) -> None:
    header(
        "Job", "Shape", "Peer", "Peer s", "HOAG s", "Speed-up", "Peer loss", "HOAG loss", "Iter."
    )
    for name, make_job in SPEED_JOBS.items():
        job = make_job(data_dir)
        if quick:
            job = replace(job, X_train=job.X_train[:500], y_train=job.y_train[:500])
        searches = (
            peer_of(job),
            HOAGRegularizationCV(job.estimator, job.grid or None, scoring=job.scoring, cv=3),
        )
        repeats = 1 if quick or name in JOBS else 3
        theirs, ours = (seconds(search, job.X_train, job.y_train, repeats) for search in searches)
        shape = "{:,} × {:,}".format(*job.X_train.shape)
        times = f"{theirs:.2f}", f"{ours:.2f}", f"{theirs / ours:.1f}"
        losses = map(job.test_loss, searches)
        row(name, shape, type(searches[0]).__name__, *times, *losses, searches[1].n_iter_)


def small(_: Path | None, quick: bool) -> None:
    header("Small job", "6-point grid s", "HOAG s", "Speed-up")
    for name, load, estimator, parameter in [
        ("iris, logistic", datasets.load_iris, LogisticRegression(max_iter=1000), "C"),
        ("digits, logistic", datasets.load_digits, LogisticRegression(max_iter=1000), "C"),
        ("diabetes, ridge", datasets.load_diabetes, Ridge(), "alpha"),
        ("diabetes, RBF kernel ridge", datasets.load_diabetes, KernelRidge(kernel="rbf"), "alpha"),
    ]:
        X, y = load(return_X_y=True)
        X = StandardScaler().fit_transform(X)
        grid = GridSearchCV(estimator, {parameter: np.logspace(-3, 2, 6)})
        searches = grid, HOAGRegularizationCV(estimator, grid.param_grid)
        theirs, ours = (seconds(search, X, y, 1 if quick else 5) for search in searches)
        row(name, f"{theirs:.2f}", f"{ours:.2f}", f"{theirs / ours:.1f}")


def growth(_: Path | None, quick: bool) -> None:
    n_rows = 2000 if quick else 20_000
    header("Model", "Rows", "Seconds", "Peak MB", "Size of X, MB", "Iter.")
    X, y = datasets.make_classification(
        10 * n_rows, 100, n_informative=50, n_classes=3, random_state=0
    )
    for estimator in (LogisticRegression(), Ridge()):
        for n in (n_rows, 10 * n_rows):
            search = HOAGRegularizationCV(estimator, cv=3)
            elapsed = seconds(search, X[:n], y[:n], 1 if quick else 3)
            peak = peak_megabytes(clone(search), X[:n], y[:n])
            name = type(estimator).__name__
            row(
                name,
                f"{n:,}",
                f"{elapsed:.2f}",
                round(peak),
                round(X[:n].nbytes / 1e6),
                search.n_iter_,
            )


def groups(data_dir: Path | None, quick: bool) -> None:
    header(
        "Data", "Penalties", "CV loss, one", "CV loss, many", "Test loss, one", "Test loss, many"
    )
    seeds = range(1 if quick else 5)
    for name, jobs in {
        "10 of 200 columns matter": [generated_linear(300, 200, 10, seed) for seed in seeds],
        "10 of 2,000 columns matter": [generated_linear(300, 2000, 10, seed) for seed in seeds],
        "all 200 columns matter": [generated_linear(300, 200, 200, seed) for seed in seeds],
        "dna": [transformed("dna", 1000, StandardScaler(), data_dir)],
        "spambase": [transformed("spambase", 1000, StandardScaler(), data_dir)],
    }.items():
        losses = []
        for job in jobs:
            one, many = (
                HOAGRegularizationCV(job.estimator, feature_groups=labels, scoring=job.scoring)
                for labels in (None, "per_feature")
            )
            claimed = [-s.fit(job.X_train, job.y_train).best_score_ for s in (one, many)]
            losses.append([*claimed, job.test_loss(one), job.test_loss(many)])
        row(name, f"{jobs[0].X_train.shape[1]:,}", *(f"{x:.3f}" for x in np.mean(losses, axis=0)))


def run_parts(functions: list[Callable[[Path | None, bool], None]], usage: str | None) -> None:
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=usage)
    parser.add_argument("--data", type=Path, help="folder of data sets; default: ask OpenML")
    parser.add_argument("--quick", action="store_true", help="few rows: only shows that it runs")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # The peers converge slowly at their weakest penalties.
    with threadpool_limits(1):
        for name in arguments.only:
            parts[name](arguments.data, arguments.quick)


if __name__ == "__main__":
    run_parts([speed, small, growth, groups], __doc__)
