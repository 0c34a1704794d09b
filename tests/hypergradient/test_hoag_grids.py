"""Grids with parameters that have no gradient, and winners whose score is a plain fit's."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone, is_classifier
from sklearn.datasets import load_breast_cancer, load_diabetes, make_classification
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import (
    ElasticNet,
    GammaRegressor,
    Lasso,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
    RidgeClassifier,
    TweedieRegressor,
)
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC, SVR, LinearSVC
from sklearn.tree import DecisionTreeRegressor

from sksearch import HOAGRegularizationCV
from tests.drawing.comparing import draws
from tests.hypergradient import data

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
RANGE = [1e-3, 0.1, 10.0, 1e3]


def scaled(model):
    return Pipeline([("scale", StandardScaler()), ("m", model)])


def assert_real_and_as_good(estimator, grid, X, y, scoring, rtol=3e-3):
    options = {"cv": 3, "scoring": scoring}
    ours = HOAGRegularizationCV(estimator, grid, **options).fit(X, y)
    theirs = GridSearchCV(estimator, grid, refit=False, **options).fit(X, y)
    winner = clone(estimator).set_params(**ours.best_params_)
    plain, perfect = cross_val_score(winner, X, y, **options).mean(), float(scoring == "r2")
    assert perfect - ours.best_score_ == pytest.approx(perfect - plain, rel=rtol)
    assert perfect - plain <= 1.02 * (perfect - theirs.best_score_)
    assert not ours.cv_results_["is_estimate"][ours.best_index_]
    return ours, theirs


OTHERS = {
    "m__class_weight": [None, "balanced"],
    "m__solver": ["lbfgs", "liblinear", "saga"],
    "m__max_iter": [3, 200],
    "m__fit_intercept": [True, False],
    "scale": ["passthrough", MinMaxScaler(), PCA(2)],
}


@given(
    names=st.lists(st.sampled_from(list(OTHERS)), min_size=1, max_size=2, unique=True),
    dtype=st.sampled_from([np.float32, np.float64]),
    unit=st.sampled_from([1, 30]),
)
@draws(6)
@pytest.mark.filterwarnings("ignore")
def test_any_logistic_grid_has_a_real_winner_as_good_as_the_grids(names, dtype, unit):
    X, y = data.classification()
    X = (X * np.append(unit, np.ones(X.shape[1] - 1))).astype(dtype)
    grid = {"m__C": RANGE} | {name: OTHERS[name] for name in names}
    assert_real_and_as_good(scaled(LogisticRegression(random_state=0)), grid, X, y, "neg_log_loss")


@pytest.mark.parametrize(
    ("model", "grid"),
    [
        (KernelRidge(kernel="poly"), {"m__alpha": RANGE, "m__gamma": [0.01, 0.1]}),
        (
            KernelRidge(),
            {"m__alpha": RANGE, "m__kernel": ["linear", "rbf"], "m__gamma": [None, 0.1, 1]},
        ),
        (Ridge(), [{"m__alpha": RANGE}, {"m__positive": [True], "m__alpha": [1, 10]}]),
        (Ridge(), [{"m__alpha": RANGE}, {"m": [DecisionTreeRegressor(random_state=0)]}]),
        (Ridge(), {"m__fit_intercept": [True, False]}),
    ],
)
def test_regression_grids(model, grid):
    assert_real_and_as_good(scaled(model), grid, *data.curved(), "r2")


def test_a_setting_without_a_gradient_is_fitted_at_the_grids_own_points():
    grid, (X, y) = {"C": [0.1, 1, 10], "loss": ["hinge"]}, data.classification()
    ours = HOAGRegularizationCV(LinearSVC(random_state=0), grid).fit(X, y).cv_results_
    theirs = GridSearchCV(LinearSVC(random_state=0), grid).fit(X, y).cv_results_
    assert ours["params"] == theirs["params"]
    np.testing.assert_array_equal(ours["mean_test_score"], theirs["mean_test_score"])


def test_a_combination_that_cannot_be_fitted_fails_as_in_a_grid():
    grid, (X, y) = {"alpha": RANGE, "solver": ["svd", "lbfgs"]}, data.regression()
    with pytest.warns(FitFailedWarning):
        search = HOAGRegularizationCV(Ridge(), grid, cv=2).fit(X, y)
    assert search.best_params_["solver"] == "svd"


def test_each_setting_of_the_steps_is_fitted_once_per_fold(monkeypatch):
    fitted, fit = [], StandardScaler.fit
    monkeypatch.setattr(StandardScaler, "fit", lambda *a, **k: fitted.append(1) or fit(*a, **k))
    grid = {"m__alpha": RANGE, "m__fit_intercept": [True, False], "scale__with_mean": [True, False]}
    HOAGRegularizationCV(scaled(Ridge()), grid, cv=3, refit=False).fit(*data.regression())
    assert len(fitted) == 2 * 3


def test_a_combination_that_cannot_catch_up_gets_no_search_on_the_metric():
    X, y = load_breast_cancer(return_X_y=True)
    model = Pipeline([("scale", StandardScaler()), ("pca", PCA()), ("m", LogisticRegression())])

    def rows_with_one_component(counts):
        search = HOAGRegularizationCV(model, {"pca__n_components": counts, "m__C": RANGE}, cv=3)
        return np.sum(search.fit(X, y).cv_results_["param_pca__n_components"] == 1)

    assert rows_with_one_component([10, 1]) < rows_with_one_component([1])


@pytest.mark.parametrize("values", [[0.01, 1.0], [1.0, 0.01], np.array([0.01, 1.0])])
def test_a_list_of_two_is_a_grid_and_a_tuple_is_bounds(values):
    def moved(alpha):
        search = HOAGRegularizationCV(ElasticNet(l1_ratio=0.2), {"alpha": alpha}, cv=2)
        return set(search.fit(*data.regression()).best_params_)

    assert (moved(values), moved((0.01, 1.0))) == ({"alpha"}, {"alpha", "l1_ratio"})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "options", [{"max_iter": 10}, {"solver": "newton-cholesky", "max_iter": 2}]
)
def test_a_solver_that_stops_early_has_its_own_score_and_model(options):
    X, y = load_breast_cancer(return_X_y=True)
    model = LogisticRegression(**options)
    search, _ = assert_real_and_as_good(model, {"C": RANGE}, X, y, "neg_log_loss", rtol=1e-12)
    plain = clone(model).set_params(**search.best_params_).fit(X, y)
    np.testing.assert_array_equal(search.best_estimator_.coef_, plain.coef_)


@pytest.mark.filterwarnings("ignore")
def test_a_solve_in_single_precision_decides_if_the_estimator_makes_one():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    X, y = (X * np.geomspace(1, 300, 10)).astype(np.float32), y.astype(np.float32)
    assert_real_and_as_good(KernelRidge(), {"alpha": RANGE}, X, y, "r2", rtol=1e-9)


@pytest.mark.parametrize("scoring", ["r2", ["r2", "neg_mean_absolute_error"]])
def test_as_grid_search_has_a_row_per_point_of_the_grid(scoring):
    grid = {"m__alpha": np.logspace(-1, 2, 7), "scale": [StandardScaler(), "passthrough"]}
    options, (X, y) = {"scoring": scoring, "refit": "r2", "cv": 3}, data.regression()
    search = HOAGRegularizationCV(scaled(Ridge()), grid, **options).fit(X, y)
    view = pickle.loads(pickle.dumps(search)).as_grid_search()
    ours = view.cv_results_
    theirs = GridSearchCV(scaled(Ridge()), grid, **options).fit(X, y).cv_results_
    assert list(ours) == [*theirs, "is_estimate"]
    assert repr(ours["params"]) == repr(theirs["params"])
    assert view.param_grid.keys() == grid.keys()
    assert (view.best_score_, view.score(X, y)) == (search.best_score_, search.score(X, y))
    column, is_estimate = "mean_test_" + ("score" if scoring == "r2" else "r2"), ours["is_estimate"]
    np.testing.assert_allclose(ours[column][~is_estimate], theirs[column][~is_estimate], rtol=1e-3)
    assert is_estimate.any() and ours[column][is_estimate].max() < search.best_score_
    assert ours[column][view.best_index_] == pytest.approx(theirs[column].max(), rel=0.01)


@pytest.mark.parametrize(
    "model",
    [
        *(
            Lasso(),
            ElasticNet(),
            Ridge(),
            KernelRidge(),
            TweedieRegressor(solver="newton-cholesky"),
        ),
        *(LogisticRegression(solver="newton-cholesky"), LinearSVC(), RidgeClassifier()),
        *(PoissonRegressor(solver="newton-cholesky"), GammaRegressor(solver="newton-cholesky")),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.filterwarnings("ignore")
def test_a_column_in_other_units_does_not_end_the_search_on_a_plateau(model):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3))
    y = X.sum(axis=1) + rng.normal(0, 0.3, 300)
    name = "alpha" if hasattr(model, "alpha") and not isinstance(model, LogisticRegression) else "C"
    search = HOAGRegularizationCV(model, {name: np.logspace(-4, 6, 11)}, cv=3)
    y = np.exp(y / 3) if isinstance(model, PoissonRegressor | GammaRegressor) else y
    search.fit(X * [10_000, 1, 1], y > 0 if is_classifier(model) else y)
    assert search.best_score_ > 0.9


@pytest.mark.parametrize("model", [SVC(), SVR(), KernelRidge(kernel="rbf")], ids=repr)
@pytest.mark.filterwarnings("ignore")
def test_nor_does_it_for_a_kernel_whose_width_has_to_suit_that_column(model):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3))
    y = np.sin(2 * X[:, 0]) + rng.normal(0, 0.1, 300)
    name = "alpha" if isinstance(model, KernelRidge) else "C"
    grid = {name: [0.01, 100], "gamma": np.logspace(-14, 2, 9)}
    search = HOAGRegularizationCV(model, grid, cv=3)
    search.fit(X * [10_000, 1, 1], y > 0 if is_classifier(model) else y)
    assert search.best_score_ > 0.9


def test_starts_for_small_units_that_find_nothing_do_not_descend_to_the_same_minimum():
    X, y = make_classification(20_000, 100, n_informative=50, n_classes=3, random_state=0)
    assert HOAGRegularizationCV(LogisticRegression(), cv=3, refit=False).fit(X, y).n_iter_ < 10


def test_an_l1_model_that_is_scored_by_labels_tries_the_grids_values_near_its_best():
    model = LogisticRegression(solver="liblinear", random_state=0, **data.penalty(1))
    grid, (X, y) = np.logspace(-3, 3, 7), data.classification(200, 30)
    search = HOAGRegularizationCV(model, {"C": grid}, cv=3).fit(X, y)
    nearest = grid[np.abs(np.log(grid / search.best_params_["C"])).argmin()]
    assert nearest in search.cv_results_["param_C"]
