"""What the combinations of a grid share, and which of them pay for plain fits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import FitFailedWarning
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler, scale
from sklearn.svm import SVC, LinearSVC

from sksearch import HOAGRegularizationCV
from sksearch._hypergradient import whole_search
from tests.drawing.comparing import draws
from tests.drawing.data import FOLDS, data_sets
from tests.hypergradient import data

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
RANGE = [1e-3, 0.1, 10.0, 1e3]


@pytest.fixture
def descents(monkeypatch):
    """The fixed parameters of each."""
    found, run_search = [], whole_search.run_search

    def counted(iterations, *rest):
        found.append(iterations.tuning.fixed)
        return run_search(iterations, *rest)

    monkeypatch.setattr(whole_search, "run_search", counted)
    return found


def count_fits(monkeypatch, cls, n_rows):
    fitted, fit = [], cls.fit

    def counted(self, X, y, sample_weight=None):
        fitted.extend([self] * (X.shape[0] == n_rows))
        return fit(self, X, y, sample_weight)

    monkeypatch.setattr(cls, "fit", counted)
    return fitted


def test_solvers_of_one_objective_share_the_descent_of_the_surest(descents):
    grid = {"C": RANGE, "solver": ["sag", "lbfgs", "liblinear"], "max_iter": [50, 500]}
    search = HOAGRegularizationCV(LogisticRegression(random_state=0), grid, cv=3)
    table = search.fit(*data.classification()).as_grid_search().cv_results_
    assert [(each["solver"], each["max_iter"]) for each in descents] == [
        ("lbfgs", 500),
        ("liblinear", 500),
    ]
    assert len(table["params"]) == 24 and np.isfinite(table["mean_test_score"]).all()
    assert search.best_params_["max_iter"] == 500


def test_values_without_effect_share_one_and_the_first_wins(descents):
    grid = {"kernel": ["linear"], "gamma": [0.1, 1.0, 10.0], "C": RANGE[:3]}
    search = HOAGRegularizationCV(SVC(), grid, cv=3).fit(*data.classification())
    assert len(descents) == 1 and search.best_params_["gamma"] == 0.1
    assert set(search.cv_results_["param_gamma"]) == {0.1, 1.0, 10.0}


def test_a_scorer_of_the_users_may_tell_them_apart(descents):
    def scorer(model, X, y):
        return model.score(X, y) + model.gamma

    grid = {"kernel": ["linear"], "gamma": [0.1, 1.0], "alpha": RANGE}
    search = HOAGRegularizationCV(KernelRidge(), grid, scoring=scorer).fit(*data.regression())
    assert len(descents) == 2 and search.best_params_["gamma"] == 1


def test_plain_points_that_are_one_model_are_fitted_once(monkeypatch):
    grid, (X, y) = {"kernel": ["sigmoid"], "degree": [2, 3], "C": [1, 10]}, data.classification()
    theirs = GridSearchCV(SVC(), grid, cv=3).fit(X, y)
    fitted = count_fits(monkeypatch, SVC, 80)
    ours = HOAGRegularizationCV(SVC(), grid, cv=3).fit(X, y)
    assert len(fitted) == 2 * 3
    assert ours.best_params_ == theirs.best_params_
    table = ours.as_grid_search().cv_results_
    np.testing.assert_array_equal(table["mean_test_score"], theirs.cv_results_["mean_test_score"])


def test_a_twin_that_the_estimator_refuses_gets_no_scores():
    grid, (X, y) = {"C": RANGE, "dual": [True, False]}, data.classification()
    with pytest.warns(FitFailedWarning):
        results = HOAGRegularizationCV(LogisticRegression(), grid, cv=2).fit(X, y).cv_results_
    np.testing.assert_array_equal(np.isnan(results["mean_test_score"]), results["param_dual"])


def test_a_descent_starts_where_the_last_one_was_lowest():
    grid = {"C": RANGE, "class_weight": [None, {0: 1.5}]}
    search = HOAGRegularizationCV(LogisticRegression(), grid, scoring="neg_log_loss", cv=3)
    results = search.fit(*data.classification()).cv_results_
    n_first = sum(each["class_weight"] is None for each in results["params"])
    lowest = results["validation_loss"][:n_first].argmin()
    assert results["param_C"][n_first] == results["param_C"][lowest] != results["param_C"][0]


@pytest.mark.parametrize(
    ("model", "scoring", "n_fits"),
    [
        (Ridge(), "r2", 0),
        (Ridge(solver="lsqr", tol=1e-8), "r2", 1),
        (LogisticRegression(solver="newton-cholesky"), "neg_log_loss", 0),
        (LogisticRegression(solver="newton-cholesky"), "accuracy", 3),
    ],
    ids=repr,
)
def test_only_the_leader_pays_for_plain_fits_and_only_if_they_can_differ(
    model, scoring, n_fits, monkeypatch
):
    is_ridge = isinstance(model, Ridge)
    grid = {"alpha" if is_ridge else "C": RANGE, "fit_intercept": [False, True]}
    fitted = count_fits(monkeypatch, type(model), 80)
    X, y = data.regression() if is_ridge else data.classification()
    HOAGRegularizationCV(model, grid, scoring=scoring, cv=3).fit(X, y)
    assert len(fitted) == n_fits


@pytest.mark.filterwarnings("ignore")
def test_where_one_solver_falls_short_its_twin_can_win():
    X, y = load_breast_cancer(return_X_y=True)
    grid = [
        {"C": RANGE, "solver": ["lbfgs"], "max_iter": [5000], "tol": [10.0]},
        {"C": RANGE, "solver": ["newton-cholesky"]},
    ]
    search = HOAGRegularizationCV(LogisticRegression(), grid, scoring="neg_log_loss", cv=3)
    assert search.fit(scale(X), y).best_params_["solver"] == "newton-cholesky"


def test_weights_that_no_descent_takes_leave_a_grid_to_plain_fits():
    grid, (X, y) = {"C": RANGE[:3]}, data.classification()
    weights = np.where(np.arange(len(y)) == 7, -0.1, 1)
    searches = HOAGRegularizationCV(SVC(), grid, cv=2), GridSearchCV(SVC(), grid, cv=2)
    tables = [each.fit(X, y, sample_weight=weights).cv_results_ for each in searches]
    assert np.isfinite(tables[0]["mean_test_score"]).all()
    np.testing.assert_array_equal(*(each["mean_test_score"] for each in tables))


OTHERS = {
    "class_weight": [None, "balanced"],
    "fit_intercept": [True, False],
    "max_iter": [4, 300],
    "tol": [1e-4, 0.3],
}


@given(
    st.sampled_from(
        [
            LogisticRegression(),
            LogisticRegression(solver="saga", random_state=0, **data.penalty(1)),
            LinearSVC(random_state=0),
            RidgeClassifier(),
        ]
    ),
    st.lists(st.sampled_from(list(OTHERS)), max_size=2, unique=True),
    data_sets(True, ("NaN", "several targets", "frame", "categories", "weights", "zero weights")),
    st.sampled_from(["accuracy", "f1_macro", "balanced_accuracy"]),
)
@draws(15)
@pytest.mark.filterwarnings("ignore")
def test_a_winner_by_labels_has_exactly_the_score_of_plain_fits(model, names, drawn, scoring):
    penalty = "alpha" if isinstance(model, RidgeClassifier) else "C"
    grid = {penalty: RANGE[:3]} | {name: OTHERS[name] for name in names}
    options = {"scoring": scoring, "cv": FOLDS}
    search = HOAGRegularizationCV(model, grid, refit=False, **options).fit(drawn.X, drawn.y)
    winner = clone(model).set_params(**search.best_params_)
    assert search.best_score_ == cross_val_score(winner, drawn.X, drawn.y, **options).mean()
    results = search.cv_results_
    assert results["mean_test_score"][~results["is_estimate"]].max() < search.best_score_ + 1e-12


@pytest.mark.filterwarnings("ignore")
def test_without_a_grid_a_solver_that_stops_early_gets_the_penalty_that_suits_it():
    X, y = data.few_useful_columns(150, 400, 8)
    model = LogisticRegression(solver="saga", max_iter=5, random_state=0, **data.penalty(1))
    options = {"scoring": "neg_log_loss", "cv": 3, "refit": False}
    ours = HOAGRegularizationCV(model, **options).fit(X, y > 0)
    theirs = GridSearchCV(model, {"C": np.logspace(-2, 3, 11)}, **options).fit(X, y > 0)
    assert ours.best_score_ > 1.01 * theirs.best_score_
    assert np.isnan(ours.cv_results_["tolerance"]).sum() < 8


def test_the_rows_of_a_solver_that_never_ran_are_flagged():
    grid, (X, y) = {"max_iter": [1, 1000], "C": RANGE}, data.classification()
    search = HOAGRegularizationCV(LogisticRegression(), grid, cv=3).fit(X, y)
    for table in (search.cv_results_, search.as_grid_search().cv_results_):
        assert table["is_estimate"][table["param_max_iter"] == 1].all()


class OnThreeColumns(LogisticRegression):
    def fit(self, X, y):
        self.columns_ = np.argsort(X.std(axis=0))[-3:]
        return super().fit(X[:, self.columns_], y)

    def decision_function(self, X):
        return super().decision_function(X[:, self.columns_])


def test_a_subclass_that_predicts_from_its_own_fit_gets_the_grids_numbers():
    ours, theirs = (
        cls(OnThreeColumns(), {"C": RANGE}, cv=2, error_score="raise").fit(*data.classification())
        for cls in (HOAGRegularizationCV, GridSearchCV)
    )
    assert (ours.best_params_, ours.best_score_) == (theirs.best_params_, theirs.best_score_)


def test_tuples_are_a_grid_if_one_names_no_gradient():
    search = HOAGRegularizationCV(Ridge(), {"alpha": (1, 10), "fit_intercept": (True, False)})
    assert len(search.fit(*data.regression()).as_grid_search().cv_results_["params"]) == 4


def test_models_that_take_turns_as_the_last_step_share_the_earlier_ones(monkeypatch):
    fitted = count_fits(monkeypatch, StandardScaler, 80)
    model = Pipeline([("scale", StandardScaler()), ("m", SVC())])
    grid = {"m": [LogisticRegression(), SVC(), LinearSVC(random_state=0)], "m__C": RANGE[:3]}
    search = HOAGRegularizationCV(model, grid, cv=3).fit(*data.classification())
    assert len(fitted) == 3
    winner = clone(model).set_params(**search.best_params_)
    assert search.best_score_ == pytest.approx(
        cross_val_score(winner, *data.classification(), cv=3).mean()
    )


@pytest.mark.filterwarnings("ignore")
def test_a_solver_that_stalls_only_at_weak_penalties_gets_plain_fits_there():
    X, y = data.few_useful_columns(90, 40, 1)
    X[:, 0] *= 100
    model, grid = LogisticRegression(max_iter=25), {"C": [1e-4, 1e-2, 1, 100, 1e4]}
    ours = HOAGRegularizationCV(model, grid, cv=3).fit(X, y > 0)
    results = ours.cv_results_
    assert np.isfinite(results["tolerance"][0]) and not results["is_estimate"][0]
    assert 1e4 in results["param_C"][np.isnan(results["tolerance"])]
    assert ours.best_score_ >= GridSearchCV(model, grid, cv=3).fit(X, y > 0).best_score_ - 1e-12
