"""HOAGRegularizationCV on each kind of linear model beside its usual peer, in CPU seconds.

python -m benchmarks.hoag_models --data DIR [--quick]
    [--only smooth text l1_logistic elastic_net lasso]
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.linear_model import (
    ElasticNet,
    ElasticNetCV,
    GammaRegressor,
    Lasso,
    LassoCV,
    LogisticRegression,
    LogisticRegressionCV,
    PoissonRegressor,
    RidgeClassifier,
    TweedieRegressor,
)
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC

from benchmarks.hoag import (
    LOG_LOSS,
    MSE,
    degree_two,
    dna_words,
    generated_texts,
    header,
    row,
    run_parts,
    seconds,
)
from benchmarks.jobs import split
from sksearch import HOAGRegularizationCV

SEVEN_RATIOS = [0.1, 0.5, 0.7, 0.9, 0.95, 0.99, 1.0]
Data = tuple[Any, np.ndarray]


def prepared(name: str, n_rows: int, transformer: Callable[[], Any], folder: Path | None) -> Data:
    """Features that are computed before the clock starts."""
    parts = split(name, folder, n_rows)
    X = parts["X_train"]["text"] if name == "austen" else parts["X_train"]
    X = X if name in ("austen", "diamonds") else np.asarray(X, dtype=float)
    return transformer().fit_transform(X), np.asarray(parts["y_train"])


def encoded_pairs() -> Any:
    encoder = OneHotEncoder(sparse_output=False), make_column_selector(dtype_exclude="number")
    return make_pipeline(make_column_transformer(encoder, remainder="passthrough"), degree_two())


def generated(n_rows: int, n_columns: int, _: Path | None) -> Data:
    """Neighbouring columns are correlated by 0.6, and 20 of them matter."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, n_columns))
    for column in range(1, n_columns):
        X[:, column] = 0.6 * X[:, column - 1] + 0.8 * X[:, column]
    signal = X[:, rng.choice(n_columns, 20, replace=False)] @ rng.normal(size=20)
    return X, signal + 0.5 * signal.std() * rng.normal(size=n_rows)


def generated_claims(_: Path | None) -> Data:
    """Poisson counts, most of them zero."""
    X, signal = generated(10_000, 100, None)
    return X, np.random.default_rng(1).poisson(np.exp(0.5 * signal / signal.std() - 1))


def texts(_: Path | None) -> Data:
    job = generated_texts(None)
    return job.X_train, job.y_train


DATA: dict[str, Callable[[Path | None], Data]] = {
    "spambase": partial(prepared, "spambase", 3000, StandardScaler),
    "dna": partial(prepared, "dna", 2000, StandardScaler),
    "dna, sparse words": partial(
        prepared, "dna", 1000, partial(CountVectorizer, analyzer=dna_words, dtype=float)
    ),
    "austen, words": partial(prepared, "austen", 4000, TfidfVectorizer),
    "austen, word pairs": partial(
        prepared, "austen", 4000, partial(TfidfVectorizer, ngram_range=(1, 2))
    ),
    "letter, degree 2": partial(prepared, "letter", 2000, degree_two),
    "cpu_act, degree 2": partial(prepared, "cpu_act", 3000, degree_two),
    "diamonds, degree 2": partial(prepared, "diamonds", 3000, encoded_pairs),
    "generated claims": generated_claims,
    "generated texts": texts,
    "generated, tall": partial(generated, 5000, 300),
    "generated, wide": partial(generated, 300, 2000),
}
SMOOTH = [
    (RidgeClassifier(), "spambase"),
    (RidgeClassifier(), "letter, degree 2"),
    (LinearSVC(), "spambase"),
    (LinearSVC(), "dna"),
    (PoissonRegressor(max_iter=1000), "generated claims"),
    (PoissonRegressor(max_iter=1000), "cpu_act, degree 2"),
    (GammaRegressor(max_iter=1000), "diamonds, degree 2"),
    (TweedieRegressor(power=1.5, max_iter=1000), "generated claims"),
]
TEXTS = ["austen, words", "austen, word pairs", "dna, sparse words", "generated texts"]
REGRESSIONS = ["cpu_act, degree 2", "diamonds, degree 2", "generated, tall", "generated, wide"]


def compare(
    model: Any, name: str, peer: Any, ours: Any, scoring: str | None, data: Data, quick: bool
) -> None:
    """Both winners are judged by plain fits on the searches' folds."""
    X, y = (part[:300] if quick else part for part in data)
    times, scores = [], []
    for search in (peer, ours):
        first = seconds(search, X, y)
        times.append(first if quick or first > 3 else seconds(search, X, y, repeats=3))
        winner = clone(model).set_params(**_winner(search))
        scores.append(cross_val_score(winner, X, y, scoring=scoring, cv=ours.cv).mean())
    theirs, own = (scoring is None) - np.array(scores)
    shape = "{:,} × {:,}".format(*X.shape)
    cells = f"{times[0]:.2f}", f"{times[1]:.2f}", f"{times[0] / times[1]:.1f}"
    row(type(model).__name__, name, shape, *cells, f"{own / theirs - 1:+.2%}")


def _winner(search: Any) -> dict[str, Any]:
    if hasattr(search, "best_params_"):
        return search.best_params_
    if is_classifier(search):
        return {"C": float(np.ravel(search.C_)[0])}
    ratio = {"l1_ratio": search.l1_ratio_} if isinstance(search, ElasticNetCV) else {}
    return {"alpha": search.alpha_} | ratio


def _header() -> None:
    header("Model", "Data", "Shape", "Peer s", "HOAG s", "Speed-up", "Excess")


def smooth(folder: Path | None, quick: bool) -> None:
    _against_grids(SMOOTH, folder, quick)


def text(folder: Path | None, quick: bool) -> None:
    _against_grids(product([RidgeClassifier(), LinearSVC()], TEXTS), folder, quick)


def _against_grids(jobs: Iterable[tuple[Any, str]], folder: Path | None, quick: bool) -> None:
    _header()
    for model, name in jobs:
        grid = {"C" if isinstance(model, LinearSVC) else "alpha": np.logspace(-4, 4, 10)}
        searches = GridSearchCV(model, grid), HOAGRegularizationCV(model, grid)
        compare(model, name, *searches, None, DATA[name](folder), quick)


def l1_logistic(folder: Path | None, quick: bool) -> None:
    _header()
    options = {"solver": "saga", "random_state": 0}
    model = LogisticRegression(l1_ratio=1, **options)
    for name in ("spambase", "dna", "dna, sparse words"):
        peer = LogisticRegressionCV(l1_ratios=[1], scoring=LOG_LOSS, cv=3, **options)
        ours = HOAGRegularizationCV(model, scoring=LOG_LOSS, cv=3)
        X, y = DATA[name](folder)
        if name == "dna, sparse words":  # or the peer would take many minutes
            X = X[:, np.asarray(X.sum(axis=0)).ravel() >= 40]
        compare(model, name, peer, ours, LOG_LOSS, (X, y), quick)


def elastic_net(folder: Path | None, quick: bool) -> None:
    _header()
    for name in REGRESSIONS:
        peer = ElasticNetCV(l1_ratio=SEVEN_RATIOS)
        ours = HOAGRegularizationCV(ElasticNet(), scoring=MSE)
        compare(ElasticNet(), name, peer, ours, MSE, DATA[name](folder), quick)


def lasso(folder: Path | None, quick: bool) -> None:
    _header()
    for name in REGRESSIONS:
        ours = HOAGRegularizationCV(Lasso(), scoring=MSE)
        compare(Lasso(), name, LassoCV(), ours, MSE, DATA[name](folder), quick)


if __name__ == "__main__":
    run_parts([smooth, text, l1_logistic, elastic_net, lasso], __doc__)
