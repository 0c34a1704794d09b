"""Small estimators whose scores and costs are known, and comparisons of results."""

import os
import time
from itertools import cycle, islice
from types import SimpleNamespace

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from sksearch import HarmonicaSearchCV, HyperbandSearchCV, HyperJumpSearchCV

SEARCH_CLASSES = [HyperbandSearchCV, HyperJumpSearchCV, HarmonicaSearchCV]
FITS = []
ONE_FOLD = [([0], [1])]
RACED = {"cv": ONE_FOLD * 3, "racing": True}
SPLITS = {"cv": ONE_FOLD}  # those of formula_search; the `splits` fixture has it race too
NO_DATA = np.zeros((2, 1)), np.zeros(2)
GRID = {"a": list(range(6)), "b": list(range(5))}
BEST = {"a": 4, "b": 1}


def in_turn(*options):
    """Each search class and each option once, for a slow test in which the two do not interact."""
    pairs = zip(cycle(SEARCH_CLASSES), cycle(options))
    return list(islice(pairs, max(len(SEARCH_CLASSES), len(options))))


def bowl(a, b):
    """Highest at BEST, and without ties."""
    return 1 - 0.02 * (a - 4.1) ** 2 - 0.03 * (b - 1.2) ** 2 - 0.05


def numbered_rows(n):
    """X holds each row's own number, so that a spy can tell which rows it got."""
    return np.arange(n, dtype=float)[:, None], np.arange(n) % 2


class RowSpy(ClassifierMixin, BaseEstimator):
    """Scores `bowl(a, b)`, or `rule(self)`. Notes what it is fitted and scored on."""

    def __init__(self, a=0, b=0, extra=None, rule=None):
        self.a = a
        self.b = b
        self.extra = extra
        self.rule = rule

    def fit(self, X, y=None, sample_weight=None, classes=None, note=None):
        self.n_rows_ = X.shape[0] if hasattr(X, "shape") else len(X)
        self.classes_ = np.unique(y) if y is not None else None
        self.seen_ = SimpleNamespace(
            X=X, y=y, sample_weight=sample_weight, classes=classes, note=note, **self.get_params()
        )
        FITS.append(self.seen_)
        self.score_ = self.rule(self) if self.rule else bowl(self.a, self.b) - 1 / self.n_rows_
        return self

    def predict(self, X):
        return np.zeros(len(X), dtype=int)

    def score(self, X, y=None, sample_weight=None):
        self.seen_.scored_on, self.seen_.score_weight = X, sample_weight
        return self.score_


class Formula(BaseEstimator):
    """Scores `function(params)`, and takes any parameters. Its budget is `steps`."""

    def __init__(self, function=None, steps=27, **params):
        self.set_params(function=function, steps=steps, **params)

    def get_params(self, deep=True):
        return {name: value for name, value in vars(self).items() if not name.endswith("_")}

    def set_params(self, **params):
        vars(self).update(params)
        return self

    def fit(self, X, y=None):
        self.score_ = self.function(SimpleNamespace(**self.get_params()))
        return self

    def score(self, X, y=None):
        return self.score_


def learning_bowl(p):
    return bowl(p.a, p.b) - 0.2 / p.steps + 0.2 / 27


def formula_search(cls, function=learning_bowl, space=GRID, *, steps=27, **options):
    defaults = {"resource": "steps", "random_state": 0, "refit": False} | SPLITS
    return cls(Formula(function, steps), space, **defaults | options)


class Logged(BaseEstimator):
    """Appends a line per fit to the file in $FIT_LOG, and sleeps `pace` seconds per step."""

    def __init__(self, a=0, b=0, steps=27, pace=0.0, fatal_a=None, hanging_a=None):
        self.a = a
        self.b = b
        self.steps = steps
        self.pace = pace
        self.fatal_a = fatal_a
        self.hanging_a = hanging_a

    def fit(self, X, y=None):
        if self.a == self.fatal_a:
            os._exit(1)
        if log := os.environ.get("FIT_LOG"):
            with open(log, "a") as file:
                print(self.a, self.b, self.steps, X[0, 0], os.getpid(), time.time(), file=file)
        time.sleep(600 if (self.a, self.b) == (self.hanging_a, 0) else self.pace * self.steps)
        self.noise_ = np.random.normal(scale=1e-4)
        return self

    def score(self, X, y=None):
        return learning_bowl(self) + self.noise_


def read_log(path):
    return [line.split() for line in path.read_text().splitlines()] if path.exists() else []


def evaluations(search):
    """The (setting, budget) pairs of a fitted search, in order."""
    results = search.cv_results_
    settings = [{k: v for k, v in p.items() if k != search.resource_} for p in results["params"]]
    return [(repr(p), int(n)) for p, n in zip(settings, results["n_resources"], strict=True)]


def cost(search):
    """In evaluations on all folds at the full budget."""
    results = search.cv_results_
    return results["n_resources"] @ results["n_folds"] / search.n_splits_ / search.max_resources_


def fits_of(search):
    """The (setting, budget, fold) triples of a fitted search."""
    scores = [search.cv_results_[f"split{fold}_test_score"] for fold in range(search.n_splits_)]
    return {
        (*evaluation, fold)
        for row, evaluation in enumerate(evaluations(search))
        for fold in range(search.n_splits_)
        if not np.isnan(scores[fold][row])
    }


def assert_same_results(actual, expected):
    """Every column of `expected`, times aside."""
    for name, column in expected.items():
        if name == "params":
            assert repr(actual[name]) == repr(column)
        elif name.startswith("param_"):
            assert actual[name].dtype == column.dtype
            assert repr(actual[name].tolist()) == repr(column.tolist())
        elif not name.endswith("_time"):
            np.testing.assert_array_equal(actual[name], column, err_msg=name)


def same_for_any_n_jobs(cls):
    """HyperJump's automatic batches follow the number of workers."""
    return {"batch_size": 2} if cls is HyperJumpSearchCV else {}


def budgets_reached(search):
    """The sum over candidates and folds of the largest budget of each."""
    ascending = sorted(fits_of(search), key=lambda fit: fit[1])
    return sum({(setting, fold): budget for setting, budget, fold in ascending}.values())
