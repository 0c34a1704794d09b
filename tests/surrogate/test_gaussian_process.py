import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.gaussian_process.kernels import DotProduct, Matern
from sklearn.metrics.pairwise import manhattan_distances

from sksearch._surrogate.gaussian_process import GaussianProcess
from sksearch._surrogate.kernel import ALL_FOLDS, ONE_FOLD, FoldWeights, Kernel, KernelInputs

rng = np.random.default_rng(0)
GROUPS = np.array([0, 1, 1])
X = np.repeat(rng.random((15, 3)), 2, axis=0)
BUDGETS = np.tile([0, 1, 0.5, 1, 0, 0.5], 5)
Y = np.sin(4 * X[:, 0]) + X[:, 1] * BUDGETS + rng.normal(0, 0.05, 30)
NEW = np.vstack([rng.random((4, 3)), X[:1]])
THREE_FOLDS = FoldWeights(np.array([0.5, 0.25, 0.25]), np.array([0.5, 1, 3]))
WITHOUT_FOLDS = KernelInputs(X, BUDGETS, np.zeros(30, int))
WITH_FOLDS = KernelInputs(X, BUDGETS, rng.integers(3, size=30))


class Reference(kernels.Kernel):
    """The covariance on one fold from scikit-learn's kernels; the budget is the last column."""

    def __init__(self, values):
        self.values = values

    def __call__(self, A, B=None, eval_gradient=False):
        B = A if B is None else B
        constant, linear, fading, length, growth, nugget, _, _, additive = np.exp(self.values[:9])
        lengths = np.exp(self.values[-2:])[GROUPS]
        (x_a, gap_a), (x_b, gap_b) = ((each[:, :-1], 1 - each[:, -1:]) for each in (A, B))
        same = (x_a[:, None] == x_b).all(axis=2)
        apart = manhattan_distances(x_a / lengths, x_b / lengths)
        by_parameter = additive / np.sqrt(2) * (np.sum(0.5 / lengths) - apart)
        similarity = Matern(lengths, nu=2.5)(x_a, x_b) + by_parameter + nugget * same
        papers = linear * DotProduct(np.sqrt(constant / linear))(gap_a**2, gap_b**2)
        decay = fading * growth**gap_a * growth**gap_b.T * Matern(length, nu=0.5)(gap_a, gap_b)
        return (
            similarity * (papers + decay) + DotProduct(1)(gap_a, gap_b) + 0.1 * (gap_a == gap_b.T)
        )

    def diag(self, A):
        return np.diag(self(A)).copy()

    def is_stationary(self):
        return False


def fitted(folds, inputs):
    kernel = Kernel(GROUPS, folds)
    process = GaussianProcess(kernel)
    process.fit_kernel(inputs, Y, n_steps=25)
    process.condition(inputs, Y)
    return process, lambda budgets: kernel.noise(process.theta, KernelInputs(None, budgets, None))


def test_the_posterior_matches_scikit_learn():
    process, noise = fitted(ONE_FOLD, WITHOUT_FOLDS)
    process.theta[8] = -1  # switches on the additive term
    process.condition(WITHOUT_FOLDS, Y)
    reference = GaussianProcessRegressor(
        Reference(process.theta), optimizer=None, alpha=noise(BUDGETS)
    ).fit(np.column_stack([X, BUDGETS]), Y)
    new = KernelInputs(np.tile(NEW, (3, 1)), np.repeat([0, 0.3, 1], 5), np.full(15, ALL_FOLDS))
    mean, covariance = reference.predict(np.column_stack(new[:2]), return_cov=True)
    covariance += np.diag(noise(new.budgets))
    found = process.predict(new)
    np.testing.assert_allclose(
        [found.mean, found.sd() ** 2], [mean, np.diag(covariance)], atol=1e-8
    )
    np.testing.assert_allclose(found.covariance(), covariance, atol=1e-8)


def test_the_prediction_for_all_folds_is_the_mixture_of_those_for_each():
    process, noise = fitted(THREE_FOLDS, WITH_FOLDS)
    folds = np.array([0, 1, 2, ALL_FOLDS])
    for point in NEW:
        found = process.predict(KernelInputs(np.tile(point, (4, 1)), np.ones(4), folds))
        mean, covariance = found.mean, found.covariance()
        np.testing.assert_allclose(found.sd() ** 2, np.diag(covariance))
        covariance -= np.diag(noise(np.ones(4)))
        shares = THREE_FOLDS.fractions
        assert mean[3] == pytest.approx(shares @ mean[:3])
        assert covariance[3, 3] == pytest.approx(shares @ covariance[:3, :3] @ shares)
        assert covariance[3, 3] < np.diag(covariance)[:3].max()


@pytest.mark.parametrize(
    ("folds", "inputs"), [(ONE_FOLD, WITHOUT_FOLDS), (THREE_FOLDS, WITH_FOLDS)]
)
def test_the_gradient_matches_finite_differences(folds, inputs):
    process = GaussianProcess(Kernel(GROUPS, folds))
    theta = process.theta + np.random.default_rng(1).normal(0, 0.3, len(process.theta))
    expected = approx_fprime(theta, lambda t: process.negative_log_posterior(t, inputs, Y)[0], 1e-6)
    found = process.negative_log_posterior(theta, inputs, Y)[1]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)
