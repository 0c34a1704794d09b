"""Calls that were written for GridSearchCV."""

import random
import threading

import joblib
import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from sklearn.kernel_approximation import RBFSampler
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler, TargetEncoder

from sksearch import HOAGRegularizationCV
from tests.hypergradient import data
from tests.hypergradient.checks import assert_scores_as_grid_search


def path(*args, **options):
    search = HOAGRegularizationCV(Ridge(), *args, cv=2, refit=False, **options)
    return search.fit(*data.regression()).cv_results_["params"]


@pytest.fixture(scope="module")
def bounded_path():
    with pytest.warns(ConvergenceWarning, match="lower bound"):
        return path({"alpha": (100, 300)})


@pytest.mark.filterwarnings("ignore:The best")
@pytest.mark.parametrize(
    "grid",
    [
        {"alpha": [300, 100, 200]},
        {"alpha": [300, 100]},
        {"alpha": np.linspace(100, 300, 7)},
        {"alpha": range(100, 301, 100)},
        [{"alpha": [100]}, {"alpha": [200, 300]}],
    ],
)
def test_the_ends_of_a_grid_are_the_bounds(grid, bounded_path):
    assert path(grid) == path(param_grid=grid) == bounded_path
    assert bounded_path[-1] == {"alpha": 100}


@pytest.mark.parametrize("bounds", [(0, 1e4), (0, np.inf), [0, 1, 1e4]])
def test_zero_and_infinity_leave_a_side_open(bounds):
    assert path({"alpha": bounds}) == path()


def test_single_values_are_set_and_reported():
    pipeline = Pipeline([("scale", StandardScaler()), ("model", LogisticRegression())])
    grid = {"scale": ["passthrough"], "model": [Ridge()], "model__alpha": [0.1, 10, 1e3]}
    search = HOAGRegularizationCV(pipeline, grid | {"model__fit_intercept": [False]}, cv=2)
    search = assert_scores_as_grid_search(search, *data.classification())
    assert search.best_params_.keys() == {*grid, "model__fit_intercept"}
    assert search.best_estimator_[-1].intercept_ == 0
    assert not hasattr(grid["model"][0], "coef_")


@pytest.mark.parametrize("tuned", ["alpha", "gamma"])
def test_what_a_grid_does_not_name_keeps_its_value(tuned):
    model = KernelRidge(kernel="rbf", alpha=0.2, gamma=0.4)
    search = HOAGRegularizationCV(model, {tuned: [1e-3, 1, 10]}, cv=2)
    assert list(assert_scores_as_grid_search(search, *data.curved()).best_params_) == [tuned]


@pytest.mark.skipif(not hasattr(LogisticRegression(), "penalty"), reason="1.10 has no `penalty`")
@pytest.mark.filterwarnings("ignore:'penalty' was deprecated")
def test_elastic_net_without_any_l1_is_the_l2_model():
    options = {"solver": "saga", "tol": 1e-8, "max_iter": 1000}
    net, plain = (
        HOAGRegularizationCV(LogisticRegression(**options, **more), cv=2).fit(
            *data.classification()
        )
        for more in ({"penalty": "elasticnet", "l1_ratio": 0}, {})
    )
    assert net.best_params_ == plain.best_params_


@pytest.mark.filterwarnings("ignore:.*TargetEncoder.* deprecated")
@pytest.mark.parametrize("scoring", ["r2", lambda model, X, y: model.score(X, y)])
def test_train_scores_and_pre_dispatch(scoring):
    X, y = data.regression()
    # A target encoder gives its training rows other values in fit than in predict.
    pipeline = make_pipeline(TargetEncoder(cv=2, random_state=0), Ridge())
    search = HOAGRegularizationCV(
        pipeline,
        {"ridge__alpha": [1]},
        scoring=scoring,
        cv=2,
        return_train_score=True,
        pre_dispatch=1,
    )
    assert (
        "split1_train_score"
        in assert_scores_as_grid_search(search, X[:, :3].round(), y).cv_results_
    )


def test_error_score_for_a_scorer_that_fails():
    def fussy(model, X, y):
        return model.score(X, y) / int(model.alpha > 2)

    search, (X, y) = HOAGRegularizationCV(Ridge(), scoring=fussy, error_score=9), data.regression()
    with pytest.warns(UserWarning, match="non-finite"):
        assert search.fit(X, y).cv_results_["mean_test_score"][0] == 9
    assert search.best_params_["alpha"] > 2
    with pytest.raises(ZeroDivisionError):
        search.set_params(error_score="raise").fit(X, y)


def test_error_score_for_a_fold_that_cannot_be_fitted():
    X, y = data.classification()
    rows = np.arange(120)
    folds = [(rows[:60], rows[60:]), (rows[y == 0], rows), (rows[60:], rows[:60])]
    search = HOAGRegularizationCV(LogisticRegression(), cv=folds, error_score=0)
    with pytest.warns(FitFailedWarning, match="fits failed"):
        results = search.fit(X, y).cv_results_
    without = HOAGRegularizationCV(LogisticRegression(), cv=folds[::2]).fit(X, y).cv_results_
    assert not results["split1_test_score"].any()
    np.testing.assert_array_equal(results["split2_test_score"], without["split1_test_score"])


@pytest.mark.filterwarnings("ignore:The max_iter was reached")
def test_solver_that_does_not_reach_the_solution_draws_a_warning():
    X, y = load_breast_cancer(return_X_y=True)
    model = LogisticRegression(solver="saga")
    search = HOAGRegularizationCV(model, scoring="neg_log_loss", refit=False)
    with pytest.warns(ConvergenceWarning, match="'saga'.*does not reach.*Scale the features"):
        search.fit(X, y)


@pytest.mark.filterwarnings("error", "ignore:'C' was deprecated")
def test_solver_that_does_draws_none():
    HOAGRegularizationCV(LogisticRegression(solver="saga")).fit(*data.classification())


def generator_states():
    return joblib.hash((np.random.get_state(), random.getstate()))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("in_background", [False, True])
@pytest.mark.parametrize("seed", [None, np.random.RandomState(0)], ids=["unseeded", "generator"])
def test_unseeded_parts_leave_the_callers_generators_alone(seed, in_background):
    model = LogisticRegression(solver="saga", **data.penalty(1))
    pipeline = make_pipeline(RBFSampler(n_components=10, gamma=0.1), model)
    search = HOAGRegularizationCV(pipeline, cv=KFold(2, shuffle=True), random_state=seed)
    before = generator_states(), joblib.hash((pipeline, seed))
    thread = threading.Thread(target=search.fit, args=data.classification())
    if in_background:
        thread.start()
        thread.join()
    else:
        thread.run()
    assert hasattr(search, "best_estimator_")
    assert (generator_states(), joblib.hash((pipeline, seed))) == before


def test_steps_and_scorers_that_draw_from_the_global_generators_are_seeded():
    noise = FunctionTransformer(lambda X: X + 0.1 * np.random.normal(size=X.shape))
    search = HOAGRegularizationCV(
        make_pipeline(noise, Ridge()),
        scoring=lambda model, X, y: model.score(X, y) + 1e-3 * random.random(),
        cv=2,
        random_state=0,
    )
    scores = []
    for _ in range(2):
        np.random.random(), random.random()
        before = generator_states()
        scores.append(search.fit(*data.regression()).best_score_)
        assert generator_states() == before
    assert scores[0] == scores[1]
