from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from scipy.stats import uniform
from sklearn.base import BaseEstimator
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from sklearn.pipeline import make_pipeline

from sksearch import HyperbandSearchCV, HyperJumpSearchCV
from tests.helpers import GRID, SEARCH_CLASSES, assert_same_results, bowl, numbered_rows


def near_best(results):
    best = np.argmax(results["mean_test_score"])
    bar = results["mean_test_score"][best] - results["std_test_score"][best]
    return np.flatnonzero(results["mean_test_score"] >= bar)


def fewest_components(results):
    return min(near_best(results), key=lambda row: results["param_pca__n_components"][row])


def test_the_one_standard_error_rule_picks_what_it_picks_from_the_grid():
    model = make_pipeline(PCA(svd_solver="covariance_eigh"), LinearDiscriminantAnalysis())
    grid = {"pca__n_components": [6, 8, 10, 15, 20, 25, 35, 45, 55]}
    options = {"refit": fewest_components, "cv": ShuffleSplit(6, test_size=0.1, random_state=42)}
    X, y = (each[:600] for each in load_digits(return_X_y=True))
    plain = GridSearchCV(model, grid, **options).fit(X, y)
    assert plain.cv_results_["rank_test_score"][plain.best_index_] > 1
    expected = plain.best_params_
    for cls in (HyperbandSearchCV, HyperJumpSearchCV):
        assert cls(model, grid, random_state=0, **options).fit(X, y).best_params_ == expected


class HardFolds(BaseEstimator):
    def __init__(self, a=0, b=0, steps=27):
        self.a, self.b, self.steps = a, b, steps

    def fit(self, X, y):
        return self

    def score(self, X, y):
        return bowl(self.a, self.b) - 0.2 / self.steps - 0.04 * X[0, 0]


def seen_by_refit(cls, space=GRID, **options):
    seen = []

    def refit(results):
        seen.extend(repr(results["params"][row]) for row in near_best(results))
        return 0

    return cls(HardFolds(), space, refit=refit, cv=KFold(5), **options).fit(*numbered_rows(5)), seen


@cache
def seen_in_the_grid():
    return sorted(seen_by_refit(GridSearchCV)[1])


@settings(max_examples=12)
@given(
    st.sampled_from(SEARCH_CLASSES),
    st.sampled_from([{"racing": True}, {"racing": False}, {"n_brackets": "all"}]),
    st.integers(0, 999),
)
def test_all_that_are_near_are_finished_within_the_plan(cls, options, seed):
    search, seen = seen_by_refit(cls, resource="steps", random_state=seed, **options)
    assert sorted(seen) == seen_in_the_grid()
    assert len(seen) > 4
    results = search.cv_results_
    assert results["n_folds"].sum() <= search.plan(*numbered_rows(5)).n_fits
    assert results["n_folds"][results["n_resources"] == 27].sum() < 30 * 5


@pytest.mark.parametrize("space", [GRID, {"a": uniform(0, 5), "b": uniform(0, 4)}])
def test_n_iter_still_limits_the_candidates(Search, space):
    search, _ = seen_by_refit(
        Search, space, resource="steps", racing=True, n_iter=12, random_state=0
    )
    assert len(set(search.cv_results_["candidate"])) <= 12


def test_the_number_of_workers_changes_nothing():
    options = {"resource": "steps", "racing": True, "random_state": 0}
    one, _ = seen_by_refit(HyperbandSearchCV, **options)
    with parallel_config("threading"):
        two, _ = seen_by_refit(HyperbandSearchCV, n_jobs=2, **options)
    assert_same_results(two.cv_results_, one.cv_results_)
