"""The inner problems against finite differences of scikit-learn's own fits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import log_loss, mean_squared_error
from threadpoolctl import threadpool_limits

from sksearch._hypergradient.models import model_for
from sksearch._hypergradient.pipeline import to_rows
from tests.hoag import data


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    with threadpool_limits(1):
        yield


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


class Split:
    """Two thirds of the rows train, and the rest validate."""

    def __init__(self, estimator, X, y, *, weighted=False):
        self.estimator, self.model = estimator, model_for(estimator)
        rows = to_rows(estimator, X, y, data.weights(len(y)) if weighted else None)
        self.train, self.validation = map(rows.take, np.split(np.arange(len(y)), [2 * len(y) // 3]))

    def problem(self):
        return self.model.problem(self.train, self.validation)

    def reference(self, point, scales=1.0):
        """scikit-learn's fit and its validation loss, with the columns multiplied by `scales`."""
        train, validation = self.train, self.validation
        scaling = sparse.diags(np.broadcast_to(scales, train.X.shape[1]))
        params = dict(zip(self.model.names, np.exp(point), strict=True))
        fitted = clone(self.estimator).set_params(**params)
        fitted.fit(train.X @ scaling, train.y, sample_weight=train.weights)
        X, y, weights = validation.X @ scaling, validation.y, validation.weights
        if is_classifier(fitted):
            chances = fitted.predict_proba(X)
            return fitted, log_loss(y, chances, sample_weight=weights, labels=fitted.classes_)
        return fitted, mean_squared_error(y, fitted.predict(X), sample_weight=weights)


def central_difference(function, point, direction, length=1e-3):
    return (
        (function(point + length * direction) - function(point - length * direction)) / length / 2
    )


@pytest.mark.parametrize("weighted", [False, True], ids=["plain", "weighted"])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("case", CASES)
def test_solution_loss_and_hypergradient_match_scikit_learn(case, container, weighted):
    estimator, (X, y) = CASES[case]
    split = Split(estimator, container(X), y, weighted=weighted)
    point = np.array([0.4, -1.0])[: len(split.model.names)]
    problem = split.problem()
    loss, gradient = problem.evaluate(point, 1e-12)

    fitted, expected_loss = split.reference(point)
    assert loss == pytest.approx(expected_loss, rel=1e-6)
    for name in {"coef_", "intercept_", "dual_coef_"} & set(problem.solution()):
        np.testing.assert_allclose(problem.solution()[name], getattr(fitted, name), atol=1e-5)
    expected = [
        central_difference(lambda at: split.reference(at)[1], point, axis)
        for axis in np.eye(len(point))
    ]
    np.testing.assert_allclose(gradient, expected, rtol=2e-3, atol=1e-5)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("case", LINEAR)
def test_hypergradient_of_a_penalty_per_column(case, container):
    estimator, (X, y) = LINEAR[case]
    X = X * (np.arange(X.shape[1]) != 2)  # an empty column
    split = Split(estimator, container(X), y, weighted=True)
    point, direction = np.random.default_rng(0).normal(size=(2, X.shape[1]))

    def reference_loss(at):
        scales = np.exp(split.model.penalty_power * (at.mean() - at) / 2)
        return split.reference([at.mean()], scales)[1]

    loss, gradient = split.problem().evaluate(point, 1e-12)
    assert loss == pytest.approx(reference_loss(point), rel=1e-6)
    expected = central_difference(reference_loss, point, direction)
    assert gradient @ direction == pytest.approx(expected, rel=2e-3, abs=1e-5)


@pytest.mark.parametrize("per_column", [False, True])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_gradient_error_shrinks_with_the_tolerance(n_classes, per_column):
    X, y = data.classification(450, 400, n_classes)
    split = Split(logistic(), sparse.csr_array(X), y)
    point = np.zeros(400 if per_column else 1)
    exact = split.problem().evaluate(point, 1e-12)[1]
    tolerances = np.array([1e-1, 1e-3, 1e-5, 1e-7])
    errors = [np.linalg.norm(split.problem().evaluate(point, t)[1] - exact) for t in tolerances]
    assert np.all(np.diff(errors) < 0)
    assert np.all(errors < tolerances * np.linalg.norm(exact) * 3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("n_classes", [2, 3, 6])
def test_single_precision_on_large_data_is_accurate_enough(n_classes, container, dtype):
    X, y = data.classification(2400, 100, n_classes)
    rough = Split(logistic(), container(X.astype(dtype)), y).problem().evaluate(np.zeros(1), 0.01)
    exact = Split(logistic(), X, y).problem().evaluate(np.zeros(1), 1e-12)
    assert rough[0] == pytest.approx(exact[0], rel=1e-4)
    assert rough[1] == pytest.approx(exact[1], rel=0.03)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(sorted(LINEAR)), st.lists(st.floats(-8, 4), min_size=2, max_size=4))
def test_warm_starts_do_not_change_an_exact_solution(case, path):
    estimator, (X, y) = LINEAR[case]
    split = Split(estimator, X, y)
    warm = split.problem()
    for logarithm in path:
        loss, gradient = warm.evaluate(np.array([logarithm]), 1e-12)
    cold_loss, cold_gradient = split.problem().evaluate(np.array(path[-1:]), 1e-12)
    assert loss == pytest.approx(cold_loss, rel=1e-7)
    assert gradient == pytest.approx(cold_gradient, rel=1e-5, abs=1e-8)
