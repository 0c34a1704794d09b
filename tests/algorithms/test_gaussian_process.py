import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, Kernel, Matern

from sksearch._surrogate.gaussian_process import GaussianProcess

rng = np.random.default_rng(0)
GROUPS = np.array([0, 1, 1])
X = np.repeat(rng.random((15, 3)), 2, axis=0)
BUDGETS = np.tile([0, 1, 0.5, 1, 0, 0.5], 5)
Y = np.sin(4 * X[:, 0]) + X[:, 1] * BUDGETS + rng.normal(0, 0.05, 30)
NEW = np.vstack([rng.random((4, 3)), X[:1]])


class Reference(Kernel):
    """The same covariance from scikit-learn's kernels; the budget is the last column."""

    def __init__(self, values):
        self.values = values

    def __call__(self, A, B=None, eval_gradient=False):
        B = A if B is None else B
        constant, linear, fading, length, growth, nugget, _, _, *lengths = np.exp(self.values)
        gap_a, gap_b = 1 - A[:, -1:], 1 - B[:, -1:]
        same = (A[:, None, :-1] == B[None, :, :-1]).all(axis=2)
        over_parameters = Matern(np.array(lengths)[GROUPS], nu=2.5)(A[:, :-1], B[:, :-1])
        papers = linear * DotProduct(np.sqrt(constant / linear))(gap_a**2, gap_b**2)
        decay = fading * growth**gap_a * growth**gap_b.T * Matern(length, nu=0.5)(gap_a, gap_b)
        trend = DotProduct(1)(gap_a, gap_b) + 0.1 * (gap_a == gap_b.T)
        return (over_parameters + nugget * same) * (papers + decay) + trend

    def diag(self, A):
        return np.diag(self(A)).copy()

    def is_stationary(self):
        return False


def noise(process, budgets):
    return np.exp(process.theta[6] + process.theta[7] * (1 - budgets))


@pytest.fixture(scope="module")
def both():
    process = GaussianProcess(GROUPS)
    process.fit_kernel(X, BUDGETS, Y)
    process.condition(X, BUDGETS, Y)
    kernel, alpha = Reference(process.theta), noise(process, BUDGETS)
    reference = GaussianProcessRegressor(kernel, optimizer=None, alpha=alpha)
    return process, reference.fit(np.column_stack([X, BUDGETS]), Y)


@pytest.mark.parametrize("budget", [0.0, 0.3, 1.0])
def test_the_posterior_matches_scikit_learn(both, budget):
    process, reference = both
    expected = reference.predict(np.column_stack([NEW, np.full(5, budget)]), return_std=True)
    mean, sd = process.predict(NEW, np.array([0.7, budget]))
    np.testing.assert_allclose(
        [mean[1], np.sqrt(sd[1] ** 2 - noise(process, budget))], expected, atol=1e-8
    )


def test_joint_draws_have_the_posterior_covariance(both):
    process, reference = both
    points = np.column_stack([np.tile(NEW, (2, 1)), np.repeat([0.0, 1.0], 5)])
    mean, covariance = reference.predict(points, return_cov=True)
    draws = process.sample(NEW, np.array([0.0, 1.0]), np.eye(10).reshape(10, 2, 5))
    factor = draws.reshape(10, 10) - mean
    np.testing.assert_allclose(
        factor.T @ factor - np.diag(noise(process, points[:, -1])), covariance, atol=1e-8
    )


def test_the_gradient_matches_finite_differences():
    process = GaussianProcess(GROUPS)
    theta = process.theta + np.random.default_rng(1).normal(0, 0.3, len(process.theta))
    expected = approx_fprime(
        theta, lambda t: process.negative_log_posterior(t, X, BUDGETS, Y)[0], 1e-6
    )
    found = process.negative_log_posterior(theta, X, BUDGETS, Y)[1]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)
