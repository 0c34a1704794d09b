import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from sksearch._fold_groups import FoldWeights
from sksearch._space.space import Space
from sksearch._surrogate.cells import Cells
from sksearch._surrogate.gaussian_process import GaussianProcess
from sksearch._surrogate.kernel import _PRIORS, Inputs, Kernel

SPACE = Space({"a": range(6), "b": ["x", "y", "z"], "c": [0.1, 1, 10]})
CELLS = Cells(SPACE)
CODES = CELLS.of(np.array(list(SPACE.grid_points())))
ONE_FOLD = FoldWeights(np.ones(1), np.ones(1))
THREE_FOLDS = FoldWeights(np.array([0.5, 0.25, 0.25]), np.array([0.5, 1, 3]))

rng = np.random.default_rng(0)
NAMES = np.repeat(rng.choice(len(CODES), 15, replace=False), 2)
GAPS = np.tile([1, 0, 0.5, 0, 1, 0.5], 5)
Y = np.sin(NAMES / 9) + NAMES % 3 * GAPS + rng.normal(0, 0.05, 30)
WITHOUT_FOLDS = Inputs(CODES[NAMES], NAMES, GAPS, np.ones((30, 1)))
WITH_FOLDS = Inputs(CODES[NAMES], NAMES, GAPS, np.eye(3)[rng.integers(3, size=30)])


class Reference(kernels.Kernel):
    """The covariance on one fold, from scikit-learn's kernels. A row is a setting and a gap."""

    def __init__(self, values):
        self.values = values

    def __call__(self, A, B=None, eval_gradient=False):
        B = A if B is None else B
        scale = dict(zip(_PRIORS, np.exp(self.values), strict=False))
        *weights, lengths = self.values[len(_PRIORS) :].reshape(3, -1)
        starts = np.cumsum([len(each) for each in CELLS.features])[:-1]
        a, b = (np.split(CODES[each[:, 0].astype(int)], starts, axis=1) for each in (A, B))
        alike = np.array(
            [
                kernels.Matern(np.exp(length), nu=1.5)(first @ features, second @ features)
                for first, second, features, length in zip(
                    a, b, CELLS.features, lengths, strict=True
                )
            ]
        )
        lasting, passing = (
            np.prod(1 - w + w * alike, axis=0) for w in expit(weights)[:, :, None, None]
        )
        g, h = A[:, 1:], B[:, 1]
        by_budget = scale["erratic"] * np.minimum(g, h) + scale["steady"] * g * h
        fading = kernels.Matern(1 / scale["fading"], nu=0.5)(g, h[:, None])
        return (
            lasting * scale["lasting"] * scale["tilt"] ** (g + h)
            + passing * by_budget * scale["passing_tilt"] ** (g + h)
            + (A[:, :1] == B[:, 0]) * scale["noise"] * scale["noise_tilt"] ** (g + h) * fading
            + 2 * (1 + np.minimum(g, h))
        )

    def diag(self, A):
        return np.diag(self(A)).copy()

    def is_stationary(self):
        return False


def fitted(folds, inputs):
    process = GaussianProcess(Kernel(CELLS, folds))
    process.fit_kernel(inputs, Y, n_steps=25)
    process.condition(inputs, Y)
    return process


def test_the_posterior_matches_scikit_learn():
    process = fitted(ONE_FOLD, WITHOUT_FOLDS)
    reference = GaussianProcessRegressor(Reference(process.theta), optimizer=None, alpha=1e-7)
    reference.fit(np.column_stack([NAMES, GAPS]), Y)
    names, gaps = np.tile([0, 7, 33, NAMES[0]], 3), np.repeat([0.1, 0.3, 0.9], 4)
    mean, covariance = reference.predict(np.column_stack([names, gaps]), return_cov=True)
    found = process.predict(Inputs(CODES[names], names, gaps, np.ones((1, 1))))
    np.testing.assert_allclose(
        [found.mean, found.sd() ** 2], [mean, np.diag(covariance)], atol=1e-7
    )
    np.testing.assert_allclose(found.covariance(), covariance, atol=1e-7)


def test_the_prediction_for_all_folds_is_the_mixture_of_those_for_each():
    process, shares = fitted(THREE_FOLDS, WITH_FOLDS), THREE_FOLDS.fractions
    for name in 0, 7, NAMES[0]:
        names = np.full(4, name)
        each_and_all = Inputs(CODES[names], names, np.zeros(1), np.vstack([np.eye(3), shares]))
        found = process.predict(each_and_all)
        mean, covariance = found.mean, found.covariance()
        np.testing.assert_allclose(found.sd() ** 2, np.diag(covariance), atol=1e-6)
        assert mean[3] == pytest.approx(shares @ mean[:3])
        assert covariance[3, 3] == pytest.approx(shares @ covariance[:3, :3] @ shares)
        assert covariance[3, 3] < np.diag(covariance)[:3].max()


@pytest.mark.parametrize(
    ("folds", "inputs"), [(ONE_FOLD, WITHOUT_FOLDS), (THREE_FOLDS, WITH_FOLDS)]
)
def test_the_gradient_matches_finite_differences(folds, inputs):
    process = GaussianProcess(Kernel(CELLS, folds))
    theta = process.theta + np.random.default_rng(1).normal(0, 0.3, len(process.theta))
    expected = approx_fprime(theta, lambda t: process.negative_log_posterior(t, inputs, Y)[0], 1e-6)
    found = process.negative_log_posterior(theta, inputs, Y)[1]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)


def test_less_luck_is_expected_only_of_the_parts_that_chance_makes():
    process = GaussianProcess(kernel := Kernel(CELLS, THREE_FOLDS))
    process.expect_luck(1e-4)
    lowered = [
        name for name, by in zip(_PRIORS, process.theta - kernel.prior_mean, strict=False) if by
    ]
    assert lowered == ["fold_by_setting", "noise", "luck"]
    assert process.theta[list(_PRIORS).index("luck")] == pytest.approx(np.log(1e-4))
    process.expect_luck(1e9)  # as where all settings score alike
    np.testing.assert_allclose(process.theta, kernel.prior_mean)
