"""One penalty per group of columns."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from sklearn.base import clone
from sklearn.linear_model import (
    GammaRegressor,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
    TweedieRegressor,
)
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sksearch import HOAGRegularizationCV
from sksearch._hypergradient.groups.prior import inner_splits
from tests.hypergradient import data


def ridge_weights(X, y, penalties):
    X, y = X - X.mean(axis=0), y - y.mean()
    return np.linalg.solve(X.T @ X + np.diag(penalties), X.T @ y)


@pytest.mark.parametrize("step", ["auto", "adaptive"])
def test_two_groups_reach_the_optimum_of_a_direct_search(step):
    X, y = data.few_useful_columns(150, 40, 10)
    y += 0.05 * X[:, 10:].sum(axis=1)
    labels = ["strong"] * 10 + ["faint"] * 30

    def loss(logarithms):
        errors = []
        for train, test in KFold(3).split(X):
            w = ridge_weights(X[train], y[train], np.repeat(np.exp(logarithms), [10, 30]))
            errors.append((X[test] - X[train].mean(axis=0)) @ w + y[train].mean() - y[test])
        return np.mean(np.square(errors))

    search = HOAGRegularizationCV(Ridge(), feature_groups=labels, cv=3, step=step).fit(X, y)
    faint, strong = search.best_params_["alpha"]
    assert loss(np.log([strong, faint])) < 1.005 * minimize(loss, [2, 2], method="Powell").fun
    assert search.held_out_losses_ == {}

    expected = ridge_weights(X, y, np.repeat([strong, faint], [10, 30]))
    np.testing.assert_allclose(search.predict(X), (X - X.mean(axis=0)) @ expected + y.mean())


@pytest.mark.parametrize("estimator", [Ridge(), LogisticRegression()])
@pytest.mark.parametrize(("n_useful", "most"), [(5, 0.9), (100, 1.02)])
def test_penalty_per_feature_helps_or_does_no_harm_on_new_rows(estimator, n_useful, most):
    X, y = data.few_useful_columns(2200, 100, n_useful)
    scoring = "neg_mean_squared_error"
    if isinstance(estimator, LogisticRegression):
        y, scoring = y > 0, "neg_log_loss"
    shared, each = (
        HOAGRegularizationCV(estimator, feature_groups=groups, scoring=scoring).fit(
            X[:200], y[:200]
        )
        for groups in (None, "per_feature")
    )
    assert each.score(X[200:], y[200:]) / shared.score(X[200:], y[200:]) < most
    assert each.converged_
    assert len(each.held_out_losses_) > 2


@settings(max_examples=12)
@given(
    estimator=st.sampled_from([GammaRegressor(), PoissonRegressor(), TweedieRegressor(power=1.5)]),
    seed=st.integers(0, 99),
    level=st.sampled_from([1, 10]),
)
def test_a_clone_of_the_winner_learns_the_same_under_a_log_link(estimator, seed, level):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(300, 15))
    y = rng.gamma(8, level * np.exp(X[:, :3] @ [0.4, -0.3, 0.2]) / 8)
    search = HOAGRegularizationCV(estimator, feature_groups=[0] * 3 + [1] * 12, cv=3).fit(X, y)
    again = clone(search.best_estimator_).fit(X, y)
    np.testing.assert_allclose(again.predict(X), search.predict(X), rtol=0.02)


def test_best_estimator_needs_only_scikit_learn():
    X, y = data.few_useful_columns(200, 12, 3)
    frame = pd.DataFrame(X).add_prefix("x")
    pipeline = make_pipeline(StandardScaler(), LogisticRegression(tol=1e-8))
    search = HOAGRegularizationCV(
        pipeline.set_output(transform="pandas"), feature_groups=np.arange(12) // 3
    ).fit(frame, y > 0)
    best, C = search.best_estimator_, search.best_params_["logisticregression__C"]
    assert C[0] > 5 * C[1:].max()
    assert b"sksearch" not in pickle.dumps(best)
    assert list(search.feature_names_in_) == list(frame)
    fresh = clone(best).fit(frame, y > 0)
    np.testing.assert_allclose(best.predict_proba(frame), fresh.predict_proba(frame), atol=1e-5)
    assert len(pd.DataFrame(search.cv_results_)) == search.n_iter_


def test_one_group_is_the_plain_search():
    X, y = data.regression()
    grouped = HOAGRegularizationCV(Ridge(), feature_groups=[4] * 8).fit(X, y)
    np.testing.assert_allclose(
        grouped.predict(X), HOAGRegularizationCV(Ridge()).fit(X, y).predict(X)
    )


@pytest.mark.parametrize("cv", [2, ShuffleSplit(1, test_size=0.3, random_state=0)])
def test_prior_is_chosen_with_too_few_folds_to_cut_down(cv):
    search = HOAGRegularizationCV(Ridge(), feature_groups="per_feature", cv=cv, random_state=0)
    alpha = search.fit(*data.few_useful_columns(200, 40, 2)).best_params_["alpha"]
    assert alpha[:2].max() < np.median(alpha)


def test_inner_splits_respect_groups_and_time():
    rows = np.arange(60)
    folds = list(GroupKFold(4).split(rows, groups=rows % 12))
    seen = folds[-1][0]
    for train, test in inner_splits(folds, len(seen), seed=0):
        assert not set(seen[train] % 12) & set(seen[test] % 12)
    folds = list(TimeSeriesSplit(4).split(rows))
    splits = inner_splits(folds, len(folds[-1][0]), seed=0)
    assert [train.max() < test.min() for train, test in splits] == [True] * 3
