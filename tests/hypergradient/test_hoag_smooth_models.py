"""RidgeClassifier, LinearSVC and the generalised linear models."""

import numpy as np
import pytest
from sklearn.linear_model import GammaRegressor, PoissonRegressor, RidgeClassifier, TweedieRegressor
from sklearn.preprocessing import LabelBinarizer
from sklearn.svm import LinearSVC

from sksearch import HOAGRegularizationCV
from tests.hypergradient import data
from tests.hypergradient.checks import assert_as_good_as_grid, assert_scores_as_grid_search
from tests.hypergradient.one_fold import Split, in_all_forms

BINARY, MULTI = data.classification(), data.classification(n_classes=3)
SEVERAL_LABELS = data.features(), (data.regression(n_targets=3)[1] > 3).astype(int)
AMOUNTS = data.features(), np.exp(data.regression()[1] / 2)
COUNTS = data.features(), np.floor(AMOUNTS[1] / 3)


def margins(fitted, X, y):
    signs = LabelBinarizer(neg_label=-1).fit_transform(y)
    return signs * fitted.decision_function(X).reshape(signs.shape)


def half_squared_error(fitted, X, y, weights):
    return np.average(np.sum((1 - margins(fitted, X, y)) ** 2, axis=1), weights=weights) / 2


def squared_hinge(fitted, X, y, weights):
    return np.average(np.sum((1 - margins(fitted, X, y)).clip(0) ** 2, axis=1), weights=weights)


def ridge(rows, **params):
    options = {"scoring": "accuracy", "loss_of": half_squared_error}
    return RidgeClassifier(tol=1e-13, **params), rows, options


def svc(rows, **params):
    estimator = LinearSVC(tol=1e-11, dual=True, max_iter=10**6, random_state=0, **params)
    return estimator, rows, {"scoring": "accuracy", "loss_of": squared_hinge}


def glm(cls, rows, scoring, **params):
    return cls(solver="newton-cholesky", tol=1e-12, **params), rows, {"scoring": scoring}


CASES = {
    "ridge": ridge(BINARY),
    "ridge, three balanced classes": ridge(MULTI, class_weight="balanced"),
    "ridge, several labels": ridge(SEVERAL_LABELS),
    "svc": svc(BINARY),
    "svc, balanced, scaled intercept": svc(BINARY, class_weight="balanced", intercept_scaling=2),
    "svc, three weighted classes": svc(MULTI, class_weight={0: 3, 1: 0.5}),
    "svc, wide, no intercept": svc(data.classification(45, 70, 3), fit_intercept=False),
    "poisson": glm(PoissonRegressor, COUNTS, "neg_mean_poisson_deviance"),
    "poisson, no intercept": glm(PoissonRegressor, COUNTS, "r2", fit_intercept=False),
    "gamma": glm(GammaRegressor, AMOUNTS, "neg_mean_gamma_deviance"),
    "tweedie": glm(TweedieRegressor, COUNTS, "neg_mean_poisson_deviance", power=1.5),
    "inverse gaussian": glm(TweedieRegressor, AMOUNTS, "neg_mean_gamma_deviance", power=3),
    "normal": glm(TweedieRegressor, AMOUNTS, "neg_mean_squared_error", power=0),
}
# scikit-learn's own Newton solver hands a loss that is not convex over to L-BFGS.
pytestmark = pytest.mark.filterwarnings("ignore:.*(Newton.*[Ss]olver|lbfgs failed)")


@in_all_forms
@pytest.mark.parametrize("case", CASES)
def test_solution_loss_and_hypergradient_match_scikit_learn(case, container, weighted):
    estimator, (X, y), options = CASES[case]
    split = Split(estimator, container(X), y, weighted=weighted, **options)
    split.assert_matches_scikit_learn([-1.0])


@pytest.mark.parametrize("case", ["ridge", "svc, three weighted classes", "poisson"])
def test_hypergradient_of_a_penalty_per_column(case):
    estimator, (X, y), options = CASES[case]
    Split(estimator, X, y, weighted=True, **options).assert_column_slopes_match_scikit_learn()


@pytest.mark.filterwarnings("ignore:The best")
@pytest.mark.parametrize("case", ["ridge, several labels", "svc", "gamma", "tweedie"])
def test_own_scores_and_model_are_those_of_a_grid_search(case):
    estimator, (X, y), _ = CASES[case]
    grid = {"C" if isinstance(estimator, LinearSVC) else "alpha": [0.01, 0.1, 3]}
    search = HOAGRegularizationCV(estimator, grid, cv=2)
    assert_scores_as_grid_search(search, X, y, sample_weight=data.weights())


@pytest.mark.parametrize(
    ("estimator", "name", "rows"),
    [
        (RidgeClassifier(), "alpha", data.classification(240, 30, 3)),
        (LinearSVC(tol=1e-8), "C", data.classification(240, 30)),
        (PoissonRegressor(), "alpha", COUNTS),
        (GammaRegressor(), "alpha", AMOUNTS),
    ],
)
def test_as_good_as_a_grid(estimator, name, rows):
    assert_as_good_as_grid(estimator, {name: np.logspace(-4, 3, 10)}, *rows)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (LinearSVC(loss="hinge"), "loss is 'hinge'.*Hyperband"),
        (LinearSVC(penalty="l1"), "penalty is 'l1'.*Hyperband"),
        (TweedieRegressor(power=1.5, link="identity"), "link='log'"),
        (GammaRegressor(), "needs y > 0"),
    ],
)
def test_refusals(estimator, message):
    with pytest.raises(ValueError, match=message):
        HOAGRegularizationCV(estimator).fit(*BINARY)
