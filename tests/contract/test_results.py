"""What a fitted search holds, and how it sits among other estimators."""

import copy
import pickle
import random

import numpy as np
import pytest
from joblib import parallel_config
from scipy.stats import loguniform, randint
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from tests.helpers import (
    BEST,
    GRID,
    NO_DATA,
    assert_same_results,
    cost,
    evaluations,
    formula_search,
    learning_bowl,
    same_for_any_n_jobs,
)

X, y = make_classification(1200, 8, flip_y=0.1, random_state=0)
TREES = {"max_depth": [1, 2, 4, 8, None], "min_samples_leaf": [1, 5, 25]}


def test_the_winner_comes_from_the_full_budget(Search):
    tree = DecisionTreeClassifier(random_state=0)
    search = Search(tree, param_grid=TREES, cv=2, return_train_score=True).fit(X, y)
    results, best = search.cv_results_, search.best_index_
    winner = clone(tree).set_params(**search.best_params_)
    assert search.best_score_ == cross_val_score(winner, X, y, cv=2).mean()
    np.testing.assert_array_equal(winner.fit(X, y).predict_proba(X), search.predict_proba(X))
    assert (results["rank_test_score"][best], results["n_resources"][best]) == (1, 600)
    by_rank = np.argsort(results["rank_test_score"])
    keys = list(
        zip(results["n_resources"][by_rank], results["mean_test_score"][by_rank], strict=True)
    )
    assert keys == sorted(keys, reverse=True)
    assert {"candidate", "bracket", "iter", "mean_train_score"} <= results.keys()
    assert {len(column) for column in results.values()} == {len(results["params"])}


def test_best_params_name_a_full_budget_that_is_not_the_estimators_own(Search):
    assert formula_search(Search).fit(*NO_DATA).best_params_ == BEST
    search = formula_search(Search, max_resources=81, refit=True).fit(*NO_DATA)
    assert search.best_params_ == BEST | {"steps": 81}
    assert search.best_estimator_.steps == 81


def test_a_callable_refit_sees_the_full_budget_only(Search):
    def worst(results):
        assert set(results["n_resources"]) == {27}
        return np.argmin(results["mean_test_score"])

    search = formula_search(Search, refit=worst).fit(*NO_DATA)
    results = search.cv_results_
    finalists = results["mean_test_score"][results["n_resources"] == 27]
    assert results["mean_test_score"][search.best_index_] == finalists.min() < finalists.max()
    assert not hasattr(search, "best_score_")


@pytest.mark.parametrize(("refit", "driver"), [("down", "down"), (False, "up")])
def test_one_of_several_metrics_drives_the_search(Search, refit, driver):
    scoring = {"up": lambda m, X, y: m.score_, "down": lambda m, X, y: -m.score_}
    several = formula_search(Search, scoring=scoring, refit=refit).fit(*NO_DATA)
    single = formula_search(Search, scoring=scoring[driver]).fit(*NO_DATA)
    assert evaluations(several) == evaluations(single)
    assert hasattr(several, "best_index_") == bool(refit)


@pytest.mark.parametrize(
    "values",
    [
        [(1,), (1, 2), (3, 4)],
        [{"x": 1}, {"x": 2}, {}],
        [np.arange(2), np.arange(3)],
        [None, "text", 1, 1.0, True, np.float64("nan"), 2.5],
        [LogisticRegression(), RidgeClassifier()],
    ],
    ids=["tuples", "dicts", "arrays", "mixed", "estimators"],
)
def test_any_value_is_a_choice_and_comes_back_unchanged(Search, values):
    def likes_the_last(p):
        return learning_bowl(p) + 0.3 * (repr(p.odd) == repr(values[-1])) - 0.3

    padding = {f"dummy{i}": [0, 1] for i in range(6)}  # so that Harmonica encodes them as bits
    search = formula_search(Search, likes_the_last, GRID | padding | {"odd": values}).fit(*NO_DATA)
    assert search.best_params_["odd"] is values[-1]
    assert {id(params["odd"]) for params in search.cv_results_["params"]} == set(map(id, values))


def test_a_conditional_space_keeps_its_branches_apart(Search):
    space = [
        {"kind": ["flat"], "c": loguniform(1e-3, 1e3)},
        {"kind": ["bowl"], "a": randint(0, 6), "b": [0, 1, 2]},
    ]
    search = formula_search(Search, lambda p: 0.5 if p.kind == "flat" else learning_bowl(p), space)
    search.fit(*NO_DATA)
    assert {frozenset(p) for p in search.cv_results_["params"]} == set(map(frozenset, space))
    assert search.best_params_ == BEST | {"kind": "bowl"}
    assert type(search.best_params_["a"]) is int


@pytest.mark.parametrize(
    "space",
    [{f"p{i}": range(10) for i in range(30)}, {f"p{i}": range(10**10) for i in range(3)}],
    ids=["wide", "long"],
)
def test_a_grid_of_1e30_points_is_sampled(Search, space):
    search = formula_search(Search, lambda p: float(p.p0), space, n_iter=30).fit(*NO_DATA)
    assert 3 <= len(set(search.cv_results_["candidate"])) <= 30


def test_a_large_n_iter_ends_when_all_is_evaluated_once(Search):
    search = formula_search(Search, n_iter=10**6).fit(*NO_DATA)
    assert len(set(evaluations(search))) == len(evaluations(search))
    assert (search.cv_results_["n_resources"] == 27).sum() == 30


def test_a_fine_factor_costs_no_more_than_the_grid(Search):
    search = formula_search(Search, space={"a": range(7), "b": range(7)}, steps=10, factor=1.2)
    assert cost(search.fit(*NO_DATA)) <= 49


def test_scores_that_differ_only_by_rounding_end_normally(Search):
    search = formula_search(Search, lambda p: 0.5 + 1e-16 * p.a, {"a": loguniform(1, 9)}, steps=1)
    assert search.fit(*NO_DATA).best_score_ == pytest.approx(0.5)


@pytest.mark.filterwarnings("ignore:One or more")
def test_the_infinite_horizon_survives_budgets_that_no_fit_can_take(Search):
    search = formula_search(Search, lambda p: p.a if p.steps < 100 else np.nan, {"a": [1, 2, 3]})
    search.set_params(max_resources=None, max_time=600).fit(*NO_DATA)
    assert search.best_params_["a"] == 3
    assert 64 <= search.max_resources_ < 100


def test_initial_params_come_first_and_reach_the_full_budget(Search):
    initial = [{"a": 0, "b": 4}, {"a": 4.1, "b": 1.2}]
    search = formula_search(Search, space={"a": range(99), "b": range(99)}, initial_params=initial)
    search.fit(*NO_DATA)
    assert evaluations(search)[:2] == [(repr(params), 27) for params in initial]
    assert search.best_params_ == initial[1]


def test_the_infinite_horizon_keeps_raising_the_budget(Search):
    space = {"a": loguniform(0.1, 10), "b": [1]}
    short, long = (
        formula_search(Search, space=space, max_resources=None, n_iter=n).fit(*NO_DATA)
        for n in (10, 100)
    )
    assert short.max_resources_ < long.max_resources_ == long.best_params_["steps"]
    assert long.best_params_["a"] == pytest.approx(4.1, abs=0.5)


@pytest.mark.parametrize("options", [{}, {"n_iter": 20}, {"n_brackets": "all"}], ids=str)
def test_plan_bounds_the_search_and_trains_nothing(Search, options):
    plan = formula_search(Search, lambda p: pytest.fail("trained"), **options).plan(*NO_DATA)
    search = formula_search(Search, **options).fit(*NO_DATA)
    assert len(evaluations(search)) <= plan.n_fits
    assert cost(search) <= plan.cost + 1e-9 <= 30 + 1e-9


def test_the_search_nests_clones_and_pickles(Search):
    search = Search(DecisionTreeClassifier(), TREES, cv=2, min_resources=50, random_state=0)
    pipeline = make_pipeline(StandardScaler(), clone(search))
    scores = cross_validate(pipeline, X, y, cv=2, return_estimator=True, error_score="raise")
    assert scores["test_score"].min() > 0.75
    fitted = scores["estimator"][0]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict(X), fitted.predict(X))


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_results_do_not_depend_on_n_jobs(Search, backend):
    # Neither the forest nor the splitter has a seed of its own.
    search = Search(
        RandomForestClassifier(9),
        TREES,
        resource="n_estimators",
        cv=KFold(2, shuffle=True),
        random_state=3,
        **same_for_any_n_jobs(Search),
    )
    with parallel_config(backend=backend):
        alone, together = (clone(search).set_params(n_jobs=n).fit(X[:300], y[:300]) for n in (1, 2))
    assert_same_results(together.cv_results_, alone.cv_results_)
    np.testing.assert_array_equal(together.predict_proba(X), alone.predict_proba(X))


@pytest.mark.parametrize("random_state", [None, 0, np.random.RandomState(0)])
def test_nothing_of_the_callers_is_changed(Search, random_state):
    model = make_pipeline(StandardScaler(copy=False), DecisionTreeClassifier())
    space = {"decisiontreeclassifier": [DecisionTreeClassifier()]}
    space["decisiontreeclassifier__max_depth"] = randint(1, 12)
    data = X.copy()

    def snapshot():
        generators = np.random.get_state(), random.getstate(), random_state
        return pickle.dumps([model, copy.copy(space), data, generators])

    before = snapshot()
    cv = KFold(2, shuffle=True)
    Search(model, space, cv=cv, refit=False, random_state=random_state).fit(data, y)
    assert snapshot() == before
