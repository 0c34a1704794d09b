"""Rows as the budget, where the folds are ordered in time."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import Pipeline

from sksearch import HyperbandSearchCV
from sksearch._budgets.rows import RowSubsets, class_codes
from tests.helpers import assert_same_results


class Lag(TransformerMixin, BaseEstimator):
    def __init__(self, k=1):
        self.k = k

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return np.vstack([np.zeros((self.k, 1)), X[: -self.k]])


@pytest.mark.parametrize("seed", range(5))
def test_the_right_lag_is_found(Search, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=1500)
    y = np.roll(x, 7) + rng.normal(scale=0.3, size=1500)
    model = Pipeline([("lag", Lag()), ("ridge", Ridge())])
    search = Search(model, {"lag__k": range(1, 15)}, cv=TimeSeriesSplit(3), random_state=seed)
    assert search.fit(x[:, None], y).best_params_ == {"lag__k": 7}
    assert search.best_score_ > 0.85


@given(st.lists(st.integers(0, 3), min_size=20, max_size=80), st.integers(1, 80), st.integers(0, 2))
def test_a_subset_is_the_latest_rows_and_holds_every_class(labels, budget, gap):
    y = np.array(labels)
    folds = list(TimeSeriesSplit(3, gap=gap).split(y))
    subsets = RowSubsets(folds, class_codes(y), seed=0)
    for fold, (train, _) in enumerate(folds):
        rows = subsets.rows(fold, budget)
        assert list(rows) == list(train[-len(rows) :])
        assert set(y[rows]) == set(y[train])
        is_over_budget = len(rows) - 1 >= budget * len(train) / len(folds[-1][0])
        assert not is_over_budget or set(y[rows[1:]]) != set(y[train])


def trend_search(path):
    x = np.arange(400.0)[:, None] / 100
    options = {"min_resources": 100, "n_brackets": 1, "random_state": 0, "checkpoint": path}
    search = HyperbandSearchCV(Ridge(), {"alpha": [0.1, 1, 10]}, cv=TimeSeriesSplit(3), **options)
    return search.fit(x, x[:, 0] ** 2)


def test_of_a_file_with_scattered_subsets_only_the_full_fits_are_reused(tmp_path):
    path = shutil.copy(Path(__file__).with_name("scattered_rows_v1.sqlite"), tmp_path)
    search = trend_search(path)
    results = search.cv_results_
    assert_same_results(results, trend_search(None).cv_results_)
    n_full = results["n_folds"][results["n_resources"] == search.max_resources_].sum()
    assert search.n_reused_fits_ == n_full > 0
