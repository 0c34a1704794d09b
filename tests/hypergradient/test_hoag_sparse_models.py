"""Penalties with an L1 part."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.linear_model import ElasticNet, ElasticNetCV, Lasso, LogisticRegression

from sksearch import HOAGRegularizationCV
from sksearch._hypergradient.sparse import fit as sparse_fit
from tests.hypergradient import data
from tests.hypergradient.checks import (
    assert_as_good_as_grid,
    assert_never_dense,
    assert_scores_as_grid_search,
)
from tests.hypergradient.one_fold import Split, in_all_forms

MSE, LOG_LOSS = "neg_mean_squared_error", "neg_log_loss"
PRECISE = {"tol": 1e-11, "max_iter": 100_000, "random_state": 0}
BINARY, MULTI = data.classification(), data.classification(n_classes=3)
WIDE = data.few_useful_columns(45, 70, 4)


def logistic(l1_ratio, solver="saga", **params):
    return LogisticRegression(solver=solver, **data.penalty(l1_ratio), **PRECISE | params)


# With the point at which each is checked.
CASES = {
    "lasso": (Lasso(**PRECISE), data.regression(), [-2.2]),
    "lasso, wide": (Lasso(**PRECISE), WIDE, [-2.2]),
    "lasso, positive": (Lasso(positive=True, **PRECISE), data.regression(), [-3.0]),
    "lasso, two targets": (Lasso(**PRECISE), data.regression(n_targets=2), [-2.2]),
    "elastic net": (ElasticNet(**PRECISE), data.regression(), [-1.5, 0.4]),
    "elastic net, wide": (ElasticNet(fit_intercept=False, **PRECISE), WIDE, [-1.5, -0.5]),
    "logistic": (logistic(1), BINARY, [-1.0]),
    "liblinear": (logistic(1, "liblinear", intercept_scaling=3, tol=1e-8), BINARY, [-1.0]),
    "multinomial": (logistic(1, class_weight="balanced"), MULTI, [-1.0]),
    "logistic net": (logistic(0.5), BINARY, [-1.5, 0.4]),
    "multinomial net": (logistic(0.5, fit_intercept=False), MULTI, [-1.0, -0.5]),
}


@in_all_forms
@pytest.mark.parametrize("case", CASES)
def test_solution_loss_and_hypergradient_match_scikit_learn(case, container, weighted):
    estimator, (X, y), point = CASES[case]
    split = Split(estimator, container(X), y, weighted=weighted)
    fitted = split.assert_matches_scikit_learn(point)
    assert 0 < np.count_nonzero(fitted.coef_) < fitted.coef_.size


@pytest.mark.parametrize("case", ["elastic net, wide", "multinomial"])
def test_supports_too_large_for_their_hessian_are_solved_too(case, monkeypatch):
    monkeypatch.setattr(sparse_fit, "_ALWAYS_GRAM", 1)
    monkeypatch.setattr(sparse_fit, "_LARGEST_GRAM", 1)
    estimator, (X, y), point = CASES[case]
    Split(estimator, sparse.csr_array(X), y, weighted=True).assert_matches_scikit_learn(point)


@settings(max_examples=12)
@given(st.sampled_from(sorted(CASES)), st.lists(st.floats(-3, 3), min_size=1, max_size=3))
def test_warm_starts_do_not_change_an_exact_solution(case, detours):
    estimator, (X, y), point = CASES[case]
    split, point = Split(estimator, X, y), np.array(point)
    warm = split.problem()
    for detour in [*detours, 0]:
        loss, gradient = warm.evaluate(point + detour, 1e-12)
    cold_loss, cold_gradient = split.problem().evaluate(point, 1e-12)
    assert loss == pytest.approx(cold_loss, rel=1e-6)
    assert gradient == pytest.approx(cold_gradient, rel=1e-4, abs=1e-7)


@pytest.mark.filterwarnings("ignore:The best")
@pytest.mark.parametrize(
    ("case", "grid"),
    [
        ("lasso, two targets", {"alpha": [0.01, 0.1, 1]}),
        ("elastic net", {"alpha": [0.01, 1], "l1_ratio": [0.2, 0.5, 1]}),
        ("logistic", {"C": [0.2, 1, 3]}),
    ],
)
def test_scores_and_model_are_those_of_a_grid_search(case, grid):
    estimator, (X, y), _ = CASES[case]
    search = HOAGRegularizationCV(estimator, grid, cv=2)
    assert_scores_as_grid_search(search, X, y, sample_weight=data.weights())


def test_lasso_is_as_good_as_a_fine_grid():
    grid = {"alpha": np.logspace(-2, 0, 20)}
    assert_as_good_as_grid(Lasso(**PRECISE), grid, *data.few_useful_columns(90, 60, 4), MSE, 1e-3)


def test_l1_logistic_regression_is_as_good_as_a_fine_grid():
    X, y = data.few_useful_columns(150, 30, 3)
    estimator = logistic(1, "liblinear", tol=1e-7)
    assert_as_good_as_grid(estimator, {"C": np.logspace(-2, 1, 15)}, X, y > 0, LOG_LOSS, 1e-3)


@pytest.mark.parametrize(("n_useful", "low", "high"), [(2, 0.8, 1), (60, 0, 0.2)])
def test_ratio_follows_how_many_columns_matter(n_useful, low, high):
    grid = {"alpha": np.logspace(-2, 0.5, 6), "l1_ratio": [0.01, 0.3, 1]}
    rows = data.few_useful_columns(120, 60, n_useful)
    search = assert_as_good_as_grid(ElasticNet(**PRECISE), grid, *rows, MSE, 1e-3)
    assert low <= search.best_params_["l1_ratio"] <= high


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([2, 10, 40]), st.sampled_from([0.03, 1, 30]))
def test_elastic_net_is_never_clearly_worse_than_a_grid(seed, n_useful, unit):
    X, y = data.few_useful_columns(60, 40, n_useful, seed)
    grid = {"alpha": np.logspace(-2, 1, 7), "l1_ratio": [0.02, 0.5, 1]}
    peer = ElasticNetCV(alphas=grid["alpha"], l1_ratio=grid["l1_ratio"], cv=2, tol=1e-7)
    search = HOAGRegularizationCV(ElasticNet(), grid, scoring=MSE, cv=2, refit=False)
    least = peer.fit(X, unit * y).mse_path_.mean(axis=-1).min()
    assert -search.fit(X, unit * y).best_score_ < 1.02 * least


def test_ratio_weakens_the_l1_penalty_where_alpha_may_not():
    X = data.features(150, 20) + 2 * data.features(150, 1, seed=1)
    grid = {"alpha": [0.1, 1, 10], "l1_ratio": [0.1, 0.5, 1]}
    with pytest.warns(UserWarning, match="alpha lies on its lower bound"):
        search = assert_as_good_as_grid(
            ElasticNet(**PRECISE), grid, X, X[:, :3] @ [1, -1, 1] + X.mean(axis=1), MSE
        )
    assert search.best_params_["l1_ratio"] < 1


@pytest.mark.parametrize(
    ("estimator", "scoring"), [(Lasso(), MSE), (logistic(1, "liblinear", tol=1e-4), LOG_LOSS)]
)
def test_wide_sparse_data_is_never_made_dense(estimator, scoring):
    X, y = data.wide_sparse(400, 20_000)
    search = HOAGRegularizationCV(estimator, scoring=scoring, cv=data.one_split(400, 2))
    assert_never_dense(search, X, (y > 0).astype(int))
    assert np.ravel(search.best_estimator_.coef_)[:5].all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_nothing_varies(container):
    X, y = container(np.zeros((20, 3))), np.ones(20)
    np.testing.assert_array_equal(HOAGRegularizationCV(ElasticNet(), cv=2).fit(X, y).predict(X), y)
