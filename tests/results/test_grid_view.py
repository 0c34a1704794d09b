import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import spearmanr, uniform
from sklearn.datasets import load_digits
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, ParameterGrid, RandomizedSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.tree import DecisionTreeClassifier

from sksearch import HyperbandSearchCV
from tests.helpers import (
    BEST,
    GRID,
    NO_DATA,
    ONE_FOLD,
    SEARCH_CLASSES,
    assert_same_results,
    bowl,
    formula_search,
    learning_bowl,
)

X, y = (each[:900] for each in load_digits(return_X_y=True))
TREE = DecisionTreeClassifier(random_state=0)
TREE_GRID = {"max_depth": [2, 3, 4, 6, 9], "min_samples_leaf": [1, 4, 16, 32, 64]}
OPTIONS = {"scoring": ["accuracy", "r2"], "refit": "accuracy", "cv": 3, "return_train_score": True}


@pytest.fixture(scope="module")
def grid_search():
    return GridSearchCV(TREE, TREE_GRID, **OPTIONS).fit(X, y)


def test_it_is_the_grids_table_with_estimates_in_the_gaps(Search, grid_search):
    search = Search(TREE, TREE_GRID, random_state=0, **OPTIONS).fit(X, y)
    view = search.as_grid_search()
    ours, theirs = pd.DataFrame(view.cv_results_), pd.DataFrame(grid_search.cv_results_)
    assert type(view) is GridSearchCV
    assert view.get_params() == grid_search.get_params()
    assert vars(view).keys() >= {name for name in vars(grid_search) if name.endswith("_")}
    assert list(ours) == [*theirs, "is_estimate"]
    assert ours.dtypes[:-1].equals(theirs.dtypes)
    assert ours.params.equals(theirs.params)
    assert ours.notna().all(axis=None)
    assert 0 < ours.is_estimate.mean() < 1
    scores = [name for name in theirs if name.startswith(("split", "mean_t", "std_t"))]
    np.testing.assert_allclose(ours[scores][~ours.is_estimate], theirs[scores][~ours.is_estimate])
    for name in ("test_accuracy", "test_r2", "train_accuracy"):
        errors = ours[f"mean_{name}"] - theirs[f"mean_{name}"]
        tolerance = 1.25 if name == "test_r2" else 0.8  # R² of class labels is mostly noise
        assert errors.abs().mean() < tolerance * theirs[f"mean_{name}"].std()
        folds = ours.filter(regex=f"split.*{name}")
        np.testing.assert_allclose(folds.mean(axis=1), ours[f"mean_{name}"])
    assert spearmanr(ours.mean_test_accuracy, theirs.mean_test_accuracy)[0] > 0.6
    assert view.best_estimator_ is search.best_estimator_
    assert view.best_params_ == ours.params[view.best_index_] == search.best_params_
    assert view.best_score_ == ours.mean_test_accuracy[view.best_index_] == search.best_score_
    assert view.score(X, y) == search.score(X, y)


@pytest.mark.filterwarnings("ignore")
def test_an_exhaustive_search_gives_the_grids_own_table(Search):
    grid = [{"max_depth": [3, -1, 1]}, {"max_depth": [3], "min_samples_leaf": [9]}, {}, {}]
    view = Search(TREE, grid, cv=2).fit(X[:200], y[:200]).as_grid_search()
    expected = GridSearchCV(TREE, grid, cv=2).fit(X[:200], y[:200])
    assert_same_results(view.cv_results_, expected.cv_results_)
    assert view.best_index_ == expected.best_index_
    assert not view.cv_results_["is_estimate"].any()


@pytest.mark.filterwarnings("ignore")
@given(st.sampled_from(SEARCH_CLASSES), st.integers(0, 999), st.sampled_from([1, 3]))
def test_an_estimate_never_wins(cls, seed, n_folds):
    rng = np.random.default_rng(seed)
    table = rng.choice([0.0, 1, 2, 3, -1e9, np.nan], (6, 5), p=[0.3, 0.2, 0.2, 0.2, 0.05, 0.05])
    options = {"cv": ONE_FOLD * n_folds, "racing": True, "random_state": seed}
    search = formula_search(cls, lambda p: table[p.a, p.b] + 1 / p.steps, **options).fit(*NO_DATA)
    view = search.as_grid_search()
    means, is_estimate = view.cv_results_["mean_test_score"], view.cv_results_["is_estimate"]
    assert not (means[is_estimate] >= search.best_score_).any()
    assert view.cv_results_["rank_test_score"][view.best_index_] == 1
    np.testing.assert_allclose(means[~is_estimate], table.ravel()[~is_estimate] + 1 / 27)


def test_estimates_are_for_the_full_budget(Search):
    search = formula_search(Search, lambda p: bowl(p.a, p.b) - 0.5 / p.steps).fit(*NO_DATA)
    truth = [bowl(**setting) - 0.5 / 27 for setting in ParameterGrid(GRID)]
    assert np.abs(search.as_grid_search().cv_results_["mean_test_score"] - truth).mean() < 0.03


@pytest.mark.parametrize("a", [uniform(0, 5), range(5000)])
def test_a_space_that_cannot_be_listed_gets_a_row_per_candidate(Search, a):
    search = formula_search(Search, space=GRID | {"a": a}, n_iter=20).fit(*NO_DATA)
    view = search.as_grid_search()
    assert type(view) is RandomizedSearchCV
    assert view.n_iter == len(view.cv_results_["params"]) == len({*search.cv_results_["candidate"]})
    assert view.cv_results_["params"][view.best_index_] == search.best_params_


def test_a_winner_from_outside_the_grid_and_another_budget_join_the_grid(Search):
    peak = {"a": 4.1, "b": 1.2}
    search = formula_search(Search, initial_params=[peak], max_resources=81).fit(*NO_DATA)
    view = search.as_grid_search()
    assert view.cv_results_["params"] == list(ParameterGrid(view.param_grid))
    assert view.best_params_ == view.cv_results_["params"][-1] == peak | {"steps": 81}
    assert view.best_index_ == 30


def test_it_works_without_a_winner_or_a_full_budget(Search):
    scoring = {"up": lambda m, X, y: m.score_, "down": lambda m, X, y: -m.score_}
    search = formula_search(Search, scoring=scoring, max_resources=None, n_iter=20).fit(*NO_DATA)
    view = search.as_grid_search()
    assert np.isfinite(view.cv_results_["mean_test_down"]).all()
    assert not hasattr(view, "best_index_")


def test_it_survives_pickling_and_later_edits():
    grid = {"scale": [StandardScaler(), MinMaxScaler(), None], "tree__max_depth": [1, 2, 4, 8]}
    model = Pipeline([("scale", None), ("tree", TREE)])
    search = HyperbandSearchCV(model, grid, cv=3, random_state=0).fit(X, y)
    copy, before = pickle.loads(pickle.dumps(search)), search.as_grid_search().cv_results_
    grid["tree__max_depth"].pop()
    search.cv_results_.clear()
    assert_same_results(copy.as_grid_search().cv_results_, before)
    assert_same_results(search.as_grid_search().cv_results_, before)
    assert copy.param_importances_ == search.param_importances_


def test_it_follows_the_last_fit(Search):
    search = formula_search(Search)
    with pytest.raises(NotFittedError):
        search.as_grid_search()
    assert search.fit(*NO_DATA).as_grid_search().best_params_ == BEST
    search.set_params(estimator__function=lambda p: -learning_bowl(p)).fit(*NO_DATA)
    assert search.as_grid_search().best_params_ == {"a": 0, "b": 4}
