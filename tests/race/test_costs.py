"""A race knows what fits cost from what the models count."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import BaseEstimator
from sklearn.datasets import make_classification
from sklearn.ensemble import (
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

import sksearch
from sksearch import HyperbandSearchCV, HyperJumpSearchCV
from sksearch._budgets.work import work_of
from tests.helpers import assert_same_results

X, y = make_classification(200, 6, n_informative=4, flip_y=0.1, random_state=0)


class Counting(BaseEstimator):
    """Its score is the luck of the fit. With `is_dear` it counts fifty times the iterations."""

    def __init__(self, a=0, is_dear=False, counts=True):
        self.a, self.is_dear, self.counts = a, is_dear, counts

    def fit(self, X, y=None):
        if self.counts:
            self.n_iter_ = 50 if self.is_dear else 1
        return self

    def score(self, X, y=None):
        return np.random.default_rng([self.a, self.is_dear, int(X[0, 0])]).normal()


@pytest.mark.parametrize("Search", [HyperbandSearchCV, HyperJumpSearchCV])
def test_of_equal_prospects_the_cheap_ones_get_the_fits(Search):
    def share_of_dear_fits(counts):
        grid, fits = {"a": range(30), "is_dear": [False, True]}, np.zeros(2)
        for seed in range(6):
            search = Search(Counting(counts=counts), grid, random_state=seed)
            results = search.fit(np.arange(1000)[:, None]).cv_results_
            later = results["n_folds"] - 1  # the opening knows no costs yet
            fits += np.bincount(results["param_is_dear"].astype(int), later)
        return fits[1] / fits.sum()

    assert share_of_dear_fits(counts=True) < share_of_dear_fits(counts=False) - 0.1


@pytest.mark.parametrize(
    ("model", "dearer"),
    [
        (DecisionTreeClassifier(max_depth=1), {"max_depth": None}),
        (RandomForestClassifier(5, max_features=1), {"max_features": None}),
        (GradientBoostingClassifier(n_estimators=3), {"n_estimators": 9}),
        (HistGradientBoostingClassifier(max_iter=3, max_leaf_nodes=2), {"max_leaf_nodes": 8}),
        (LogisticRegression(tol=0.1), {"tol": 1e-8}),
        (SVC(kernel="linear"), {"C": 100}),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_dearer_setting_counts_more_work(model, dearer):
    cheap = work_of(model.fit(X, y), counts_iterations=True)
    assert work_of(model.set_params(**dearer).fit(X, y), counts_iterations=True) > 1.5 * cheap


def test_counters_that_mean_something_else_are_ignored():
    model = Counting()
    for vars(model)["n_iter_"] in "many", -1, np.nan, None:
        assert work_of(model, counts_iterations=True) is None


@pytest.mark.parametrize("has_checkpoint", [False, True])
def test_an_exact_search_counts_work_only_for_a_race_that_may_resume_it(has_checkpoint, tmp_path):
    checkpoint = tmp_path / "fits.sqlite" if has_checkpoint else None
    search = sksearch.GridSearchCV(Counting(), {"a": [0, 1]}, cv=2, checkpoint=checkpoint)
    with mock.patch("sksearch._sharing.rule.work_of", side_effect=work_of) as counter:
        search.fit(np.arange(10)[:, None])
    assert counter.called == has_checkpoint


@settings(max_examples=8)
@given(
    st.sampled_from(
        [
            (RandomForestClassifier(4), {"max_depth": [1, 2, 4, 40], "max_features": [1, 2, 5]}),
            (DecisionTreeClassifier(), {"max_depth": [1, 3, 40, 50], "ccp_alpha": [0, 0.01, 0.1]}),
            (SVC(), {"C": [0.1, 1, 10, 100], "gamma": [0.01, 0.1, 1]}),
            (LogisticRegression(), {"C": [0.01, 0.1, 1, 10], "max_iter": [50, 100, 200]}),
        ]
    ),
    st.integers(0, 99),
)
def test_a_shared_fit_counts_the_work_of_a_plain_one(case, seed):
    model, grid = case
    model = model.set_params(random_state=0)
    shared, plain = (
        HyperbandSearchCV(model, grid, racing=True, cv=3, share=share, random_state=seed).fit(X, y)
        for share in ("auto", False)
    )
    assert_same_results(shared.cv_results_, plain.cv_results_)


def test_what_sharing_makes_free_is_always_scored(Search):
    data = make_classification(700, 6, random_state=0)
    grid = {"n_neighbors": range(1, 30, 2), "weights": ["uniform", "distance"], "p": [1, 2]}
    search = Search(KNeighborsClassifier(), grid, random_state=0).fit(*data)
    results = search.cv_results_
    finished = [p for p, n in zip(results["params"], results["n_folds"], strict=True) if n == 5]
    with_its_metric = grid | {"p": [search.best_params_["p"]]}
    assert all(each in finished for each in ParameterGrid(with_its_metric))
    plain = GridSearchCV(KNeighborsClassifier(), with_its_metric).fit(*data)
    assert search.best_score_ == plain.best_score_
    assert search.n_fits_ <= 2 * 5
