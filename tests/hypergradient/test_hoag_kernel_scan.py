"""Kernel ridge regression on problems whose loss has several basins."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV

from sksearch import HOAGRegularizationCV
from tests.hypergradient import data
from tests.hypergradient.checks import without_input_checks

pytestmark = pytest.mark.filterwarnings("ignore:The best")


@pytest.mark.parametrize("seed", range(6))
def test_many_periods_of_a_sine(seed):
    rng = np.random.default_rng(seed)
    X = rng.uniform(0, 100, size=(300, 1))
    y = np.sin(X[:, 0]) + 0.1 * rng.normal(size=300)
    options = {"tol": 0.03, "cv": data.one_split(300, 5), "refit": False}
    search = HOAGRegularizationCV(KernelRidge(kernel="rbf"), **options).fit(X, y)
    assert search.best_score_ > 0.965


@settings(max_examples=6)
@given(
    kernel=st.sampled_from(["rbf", "laplacian"]),
    n_periods=st.floats(0.5, 20),
    trend=st.sampled_from([0, 3]),
    unit=st.sampled_from([1e-3, 1, 1e3]),
    seed=st.integers(0, 1000),
)
def test_never_clearly_worse_than_a_coarse_grid(kernel, n_periods, trend, unit, seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=120)
    X, y = unit * x[:, None], np.sin(2 * np.pi * n_periods * x) + trend * x
    y += 0.2 * rng.normal(size=120)
    widths = (np.geomspace(1, 200, 5) / unit) ** (2 if kernel == "rbf" else 1)
    model, options = KernelRidge(kernel=kernel), {"cv": 2, "refit": False}
    grid = GridSearchCV(model, {"alpha": [0.003, 0.05, 1], "gamma": widths}, **options)
    with without_input_checks():
        grid.fit(X, y)
    search = HOAGRegularizationCV(model, **options).fit(X, y)
    assert 1 - search.best_score_ < 1.02 * (1 - grid.best_score_)
