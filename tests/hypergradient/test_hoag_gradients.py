"""The inner problems against finite differences of scikit-learn's own fits."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge

from tests.hypergradient import data
from tests.hypergradient.one_fold import Split, in_all_forms

# With rows of no weight, an indefinite kernel makes KernelRidge fall back on least squares.
pytestmark = pytest.mark.filterwarnings("ignore:Singular matrix in solving dual problem")


def logistic(**params):
    return LogisticRegression(**{"solver": "newton-cg", "tol": 1e-11, "max_iter": 1000} | params)


def ridge(**params):
    return Ridge(tol=1e-13, **params)


BINARY, MULTI = data.classification(), data.classification(n_classes=3)
LINEAR = {
    "binary": (logistic(), BINARY),
    "binary, no intercept": (logistic(fit_intercept=False), BINARY),
    "binary, balanced": (logistic(class_weight="balanced"), BINARY),
    "liblinear": (logistic(solver="liblinear", intercept_scaling=0.5), BINARY),
    "multinomial": (logistic(), MULTI),
    "multinomial, no intercept": (logistic(fit_intercept=False), MULTI),
    "multinomial, class weights": (logistic(class_weight={0: 3, 1: 0.5}), MULTI),
    "seven classes, balanced": (logistic(class_weight="balanced"), data.classification(200, 8, 7)),
    "multinomial, wide": (logistic(), data.classification(45, 70, 3)),
    "ridge": (ridge(), data.regression()),
    "ridge, no intercept": (ridge(fit_intercept=False), data.regression()),
    "ridge, three targets": (ridge(), data.regression(n_targets=3)),
    "ridge, wide": (ridge(), data.regression(45, 70, n_targets=2)),
}
KERNELS = {
    kernel: (KernelRidge(kernel=kernel), data.curved())
    for kernel in ("rbf", "laplacian", "linear", "poly", "cosine")
} | {
    "indefinite": (KernelRidge(kernel="sigmoid", gamma=0.3, coef0=-3), data.curved()),
    "rbf, two targets": (KernelRidge(kernel="rbf"), data.regression(n_targets=2)),
}
CASES = LINEAR | KERNELS


@in_all_forms
@pytest.mark.parametrize("case", CASES)
def test_solution_loss_and_hypergradient_match_scikit_learn(case, container, weighted):
    estimator, (X, y) = CASES[case]
    Split(estimator, container(X), y, weighted=weighted).assert_matches_scikit_learn([0.4, -1.0])


@pytest.mark.parametrize("case", LINEAR)
def test_hypergradient_of_a_penalty_per_column(case):
    estimator, (X, y) = LINEAR[case]
    X = X * (np.arange(X.shape[1]) != 2)  # an empty column
    split = Split(estimator, sparse.csr_array(X), y, weighted=True)
    split.assert_column_slopes_match_scikit_learn()


@pytest.mark.parametrize("per_column", [False, True])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_gradient_error_shrinks_with_the_tolerance(n_classes, per_column):
    X, y = data.classification(300, 260, n_classes)
    split = Split(logistic(), sparse.csr_array(X), y)
    point = np.zeros(X.shape[1] if per_column else 1)
    exact = split.problem().evaluate(point, 1e-12)[1]
    tolerances = np.array([1e-1, 1e-3, 1e-5, 1e-7])
    errors = [np.linalg.norm(split.problem().evaluate(point, t)[1] - exact) for t in tolerances]
    assert np.all(np.diff(errors) < 0)
    assert np.all(errors < tolerances * np.linalg.norm(exact) * 3)


@pytest.mark.parametrize("n_classes", [2, 3, 6])
def test_single_precision_on_large_data_is_accurate_enough(n_classes):
    X, y = data.classification(2400, 100, n_classes)
    exact = Split(logistic(), X, y).problem().evaluate(np.zeros(1), 1e-12)
    for dtype in (np.float32, np.float64):
        for problem in Split(logistic(), sparse.csr_array(X.astype(dtype)), y).problems():
            rough = problem.evaluate(np.zeros(1), 0.01)
            assert rough[0] == pytest.approx(exact[0], rel=1e-4)
            assert rough[1] == pytest.approx(exact[1], rel=0.03)


@given(st.sampled_from(sorted(LINEAR)), st.lists(st.floats(-8, 4), min_size=2, max_size=4))
@example("binary", [0.0, 1e-200, 1.0])
def test_warm_starts_do_not_change_an_exact_solution(case, path):
    estimator, (X, y) = LINEAR[case]
    split = Split(estimator, X, y)
    warm = split.problem()
    for logarithm in path:
        loss, gradient = warm.evaluate(np.array([logarithm]), 1e-12)
    cold_loss, cold_gradient = split.problem().evaluate(np.array(path[-1:]), 1e-12)
    assert loss == pytest.approx(cold_loss, rel=1e-7)
    assert gradient == pytest.approx(cold_gradient, rel=1e-5, abs=1e-8)
