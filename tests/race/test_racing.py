"""Folds as a budget."""

import re
import warnings
from ast import literal_eval
from itertools import pairwise, product
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import uniform
from sklearn.base import BaseEstimator
from sklearn.datasets import make_classification, make_regression
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    LeaveOneOut,
    ParameterGrid,
    RepeatedKFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeClassifier

from sksearch import HyperbandSearchCV, HyperJumpSearchCV
from sksearch._fold_groups import FoldGroups
from sksearch._results.cv_results import grid_columns, schedule_columns
from sksearch._results.ledger import Ledger
from sksearch._results.outcome import Outcome
from sksearch._trials import Trial
from tests.helpers import (
    BEST,
    GRID,
    NO_DATA,
    ONE_FOLD,
    SEARCH_CLASSES,
    RowSpy,
    bowl,
    cost,
    fits_of,
    formula_search,
    in_turn,
)

TREES = {"max_depth": [1, 2, 3, 5, 8, None], "min_samples_leaf": [1, 3, 10, 30]}
CLASSES = make_classification(700, 8, n_informative=5, flip_y=0.1, random_state=0)


class ByFold(BaseEstimator):
    """Scores `rule(a, b, fold, rows)`; X holds each row's fold."""

    def __init__(self, rule=None, a=0, b=0):
        self.rule = rule
        self.a = a
        self.b = b

    def fit(self, X, y=None):
        self.n_rows_ = len(X)
        return self

    def score(self, X, y=None):
        return self.rule(self.a, self.b, int(X[0, 0]), self.n_rows_)


def by_fold(Search, rule, space=GRID, n_folds=5, **options):
    X = np.repeat(np.arange(n_folds), 1200 // n_folds)[:, None]
    options = {"cv": n_folds, "refit": False, "random_state": 0} | options
    search = Search(ByFold(rule), space, **options)
    return search.fit(X), search.plan(X)


def hard_and_easy_folds(a, b, fold, rows):
    return bowl(a, b) - 0.1 * fold


def splits_of(search):
    results = search.cv_results_
    return np.column_stack([results[f"split{i}_test_score"] for i in range(search.n_splits_)])


@pytest.mark.filterwarnings("error")
def test_a_row_that_lacks_folds_is_marked_and_never_wins(Search):
    tree = DecisionTreeClassifier(random_state=0)
    search = Search(tree, TREES, return_train_score=True, random_state=0).fit(*CLASSES)
    results, splits = search.cv_results_, splits_of(search)
    np.testing.assert_array_equal(results["n_folds"], np.isfinite(splits).sum(axis=1))
    assert results["n_folds"].min() == 1
    assert results["n_folds"][search.best_index_] == 5
    assert search.best_score_ == cross_val_score(search.best_estimator_, *CLASSES).mean()
    assert np.argmax(results["mean_test_score"]) == search.best_index_
    assert set(results["n_folds"][results["rank_test_score"] == 1]) == {5}
    summaries = [name for name in results if name.startswith(("mean_", "std_"))]
    assert all(np.isfinite(results[name]).all() for name in summaries)
    grid = GridSearchCV(tree, TREES).fit(*CLASSES)
    plain = splits_of(grid)[[grid.cv_results_["params"].index(p) for p in results["params"]]]
    np.testing.assert_array_equal(splits[np.isfinite(splits)], plain[np.isfinite(splits)])
    assert cost(search) < 24 / 2


def test_a_mean_is_corrected_for_how_hard_its_folds_are(Search):
    search, _ = by_fold(Search, hard_and_easy_folds)
    results = search.cv_results_
    assert search.best_params_ == BEST
    assert (results["n_folds"] < 5).sum() > 5
    true_means = [bowl(**params) - 0.2 for params in results["params"]]
    np.testing.assert_allclose(results["mean_test_score"], true_means)


ACCURACIES = st.sampled_from([0.0, 0.5, 0.9, 1.0])


@given(
    st.lists(ACCURACIES, min_size=3, max_size=3),
    st.lists(st.dictionaries(st.integers(0, 2), ACCURACIES, min_size=1), min_size=1, max_size=6),
)
def test_a_corrected_accuracy_is_still_an_accuracy(complete, others):
    ledger = Ledger(FoldGroups([1, 1, 1]), 9)
    for candidate, scores in enumerate([dict(enumerate(complete)), *others]):
        outcomes = {fold: Outcome({"": score}, {"": score}) for fold, score in scores.items()}
        ledger.add(Trial(candidate, 3 if candidate else 9, tuple(scores), 0, 0), outcomes)
    options = {"n_folds": 3, "error_score": np.nan, "with_train": True}
    results = grid_columns(ledger.rows(), [{}] * (len(others) + 1), [""], **options)
    for means in results["mean_test_score"], results["mean_train_score"]:
        assert 0 <= means.min() <= means.max() <= 1


def test_a_lucky_fold_does_not_lift_a_row_above_the_winner():
    ledger = Ledger(FoldGroups([1, 1]), 9)
    for candidate, scores in enumerate([{0: 0.9}, {0: 0.6, 1: 0.8}, {1: 0.7}]):
        outcomes = {fold: Outcome({"": score}) for fold, score in scores.items()}
        ledger.add(Trial(candidate, 9, tuple(scores), 0, 0), outcomes)
    options = {"n_folds": 2, "error_score": np.nan, "with_train": False}
    results = grid_columns(ledger.rows(), [{}] * 3, [""], **options)
    results |= schedule_columns(ledger.rows())
    np.testing.assert_allclose(results["mean_test_score"], [0.7, 0.7, 0.6])
    assert list(results["rank_test_score"]) == [2, 1, 3]


def test_a_callable_refit_sees_complete_rows_only(Search):
    def last(results):
        assert set(results["n_folds"]) == {5}
        return len(results["params"]) - 1

    search = Search(DecisionTreeClassifier(), TREES, refit=last, random_state=0).fit(*CLASSES)
    assert search.cv_results_["n_folds"][search.best_index_] == 5


@pytest.mark.parametrize(
    ("options", "n_rows", "auto_races", "cause"),
    [
        ({}, 700, True, "only the promising ones get every fold"),
        ({}, 300, False, "only 240 training rows; racing=True"),
        ({"param_distributions": {"a": range(8)}}, 700, False, "only 8 points; racing="),
        ({"param_distributions": {"a": range(8)}}, 300, False, "only 8 points; racing="),
        ({"n_brackets": 1}, 700, False, "n_brackets asks for the published algorithm"),
    ],
)
@pytest.mark.parametrize(
    ("Search", "racing"), [*in_turn(True, False), *product(SEARCH_CLASSES, ["auto"])]
)
def test_when_it_races_and_why(Search, racing, options, n_rows, auto_races, cause):
    data = [part[:n_rows] for part in CLASSES]
    search = Search(RowSpy(), GRID, racing=racing, random_state=0)
    n_folds = search.set_params(**options).fit(*data).cv_results_["n_folds"]
    assert (n_folds.min() < 5) == (auto_races if racing == "auto" else racing)
    assert n_folds[search.best_index_] == 5
    reason = search.plan(*data).reason
    assert {"auto": cause, True: "promising ones", False: "racing is False"}[racing] in reason
    assert reason.count(". ") == 0 and reason.endswith(".")


def uneven_folds(n):
    rows = np.arange(n)
    return [(np.setdiff1d(rows, test), test) for test in np.split(rows, [2, 5, 40])]


class QuickRidge(Ridge):
    """Without the checks, which take most of the time on so few rows."""

    def fit(self, X, y):
        centre, self.level_ = (X.mean(0), y.mean()) if self.fit_intercept else (0 * X[0], 0)
        centred = X - centre
        gram = centred.T @ centred + self.alpha * np.eye(X.shape[1])
        self.centre_, self.coef_ = centre, np.linalg.solve(gram, centred.T @ (y - self.level_))
        return self

    def score(self, X, y):
        return -np.mean(((X - self.centre_) @ self.coef_ + self.level_ - y) ** 2)


@pytest.mark.parametrize(
    "cv",
    [
        ShuffleSplit(1, random_state=0),
        KFold(2),
        KFold(10),
        RepeatedKFold(n_splits=4, n_repeats=3, random_state=0),
        TimeSeriesSplit(4),
        uneven_folds(60),
        LeaveOneOut(),
    ],
    ids=lambda cv: type(cv).__name__,
)
def test_any_splitter_is_raced(cv):
    X, y = make_regression(60, 10, noise=20, random_state=0)
    grid = {"alpha": np.logspace(-2, 4, 7), "fit_intercept": [True, False]}
    plain = GridSearchCV(QuickRidge(), grid, cv=cv).fit(X, y)
    for Search in HyperbandSearchCV, HyperJumpSearchCV:
        search = Search(QuickRidge(), grid, cv=cv, racing=True, random_state=0).fit(X, y)
        winner = plain.cv_results_["params"].index(search.best_params_)
        assert search.best_score_ == plain.cv_results_["mean_test_score"][winner]
        assert search.best_score_ > 1.05 * plain.best_score_
        assert cost(search) < 14 or search.n_splits_ == 1


@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 6)),
    n_folds=st.sampled_from([2, 3, 5, 12]),
    noise=st.sampled_from([0, 0.01, 1]),
    signal=st.sampled_from([0, 1]),
    Search=st.sampled_from([HyperbandSearchCV, HyperJumpSearchCV]),
    seed=st.integers(0, 99),
)
def test_a_race_keeps_to_its_plan_and_costs_no_more_than_the_grid(
    shape, n_folds, noise, signal, Search, seed
):
    luck, calls = np.random.default_rng(seed).normal(0, noise, (*shape, n_folds)), []

    def rule(a, b, fold, rows):
        calls.append((a, b, fold, rows))
        return signal * bowl(a, b) + luck[a, b, fold]

    space = {"a": range(shape[0]), "b": range(shape[1])}
    search, plan = by_fold(Search, rule, space, n_folds, racing=True, random_state=seed)
    assert len(set(calls)) == len(calls) == len(fits_of(search))
    assert search.cv_results_["n_folds"][search.best_index_] == n_folds
    assert cost(search) <= shape[0] * shape[1] + 1e-9
    if noise:  # else ties may add to the plan
        assert len(calls) <= plan.n_fits
        assert cost(search) * n_folds <= plan.cost + 1e-9


@pytest.mark.parametrize("n_iter", [1, 7, 40])
def test_n_iter_candidates_enter_a_race(n_iter):
    space = {"a": uniform(0, 5), "b": uniform(0, 4)}
    for cls in HyperbandSearchCV, HyperJumpSearchCV:
        results = by_fold(cls, hard_and_easy_folds, space, n_iter=n_iter)[0].cv_results_
        assert len(set(results["candidate"])) == n_iter


def test_a_large_n_iter_gives_every_setting_every_fold(Search):
    results = by_fold(Search, hard_and_easy_folds, n_iter=10**6)[0].cv_results_
    assert ((results["n_folds"] == 5) & (results["n_resources"] == 960)).sum() == 30


@pytest.mark.parametrize("options", [{"n_iter": None}, {"n_iter": 10**20}], ids=str)
def test_max_time_ends_a_race_with_a_complete_winner(Search, options):
    space = {"a": uniform(0, 5), "b": uniform(0, 4)}
    search, _ = by_fold(Search, hard_and_easy_folds, space, max_time=0.2, **options)
    assert search.cv_results_["n_folds"][search.best_index_] == 5


def test_a_candidate_that_fails_on_one_fold_gives_way(Search):
    def best_fails_once(a, b, fold, rows):
        return np.nan if (a, b, fold) == (4, 1, 3) else bowl(a, b)

    with pytest.warns(UserWarning, match="non-finite"):
        assert by_fold(Search, best_fails_once)[0].best_params_ in (
            {"a": 5, "b": 1},
            {"a": 4, "b": 2},
        )


def test_a_higher_risk_threshold_ends_a_race_sooner():
    def noisy(a, b, fold, rows):
        return bowl(a, b) / 9 + 0.8 + np.random.default_rng([a, b, fold]).normal(0, 0.01)

    patient, hasty = (
        by_fold(HyperJumpSearchCV, noisy, risk_threshold=share, no_jump_probability=0)[0]
        for share in (1e-9, 30)
    )
    assert cost(patient) > 2 * cost(hasty)
    assert hasty.jumps_[0]["evaluations_saved"] > 0


@pytest.mark.parametrize(
    ("model", "n_rows", "n_levels"),
    [(Ridge(), 3000, 1), (SVR(), 3000, 3), (Ridge(), 100_000, 4)],
)
def test_the_model_and_the_data_decide_which_rungs_pay(model, n_rows, n_levels):
    search = HyperbandSearchCV(model, {"tol": np.linspace(0.1, 1, 40)})
    plan = search.plan(np.zeros((n_rows, 1)), np.zeros(n_rows))
    assert len({level for each in plan.brackets for level in each.n_resources}) == n_levels


@pytest.mark.parametrize("factor", [1.2, 1.5, 2, 2.5, 3, 4])
def test_a_small_factor_skips_rungs_but_keeps_the_budget(factor):
    search = HyperbandSearchCV(Ridge(), {"tol": np.linspace(0.1, 1, 40)}, factor=factor)
    levels = search.plan(np.zeros((100_000, 1)), np.zeros(100_000)).brackets[-1].n_resources
    assert len(levels) > 1
    assert all(2 * lower < upper for lower, upper in pairwise(levels))


@pytest.mark.parametrize("racing", ["auto", False])
@pytest.mark.parametrize("n_brackets", ["auto", "all"])
def test_the_advice_of_the_plan_works(n_brackets, racing):
    data = [part[:100] for part in CLASSES]
    search = HyperbandSearchCV(RowSpy(), GRID, n_brackets=n_brackets, racing=racing, random_state=0)
    advice = search.plan(*data).reason.split("; ")[1]
    assert search.fit(*data).cv_results_["n_folds"].min() == 5
    changes = {name: literal_eval(value) for name, value in re.findall(r"(\w+)=(\S+)", advice)}
    assert " or " not in advice
    assert search.set_params(**changes).fit(*data).cv_results_["n_folds"].min() < 5


@pytest.mark.parametrize(
    ("model", "first_rungs"),
    [(HistGradientBoostingRegressor(max_iter=270), [30, 90]), (RandomForestRegressor(270), [90])],
)
def test_a_booster_is_scored_twice_to_show_who_is_improving(model, first_rungs):
    search = HyperbandSearchCV(model, {"max_depth": range(1, 30)})
    [rungs, _] = search.plan(np.zeros((900, 1)), np.zeros(900)).brackets
    assert [n for n in rungs.n_resources if n < 270] == first_rungs


@pytest.mark.parametrize("cv", [ONE_FOLD, ONE_FOLD * 5], ids=["one split", "raced"])
@pytest.mark.parametrize("Search", [HyperbandSearchCV, HyperJumpSearchCV])
def test_a_diagonal_valley_is_followed(Search, cv):
    def valley(p):
        # Small budgets favour the wrong end, and any single step leads up the valley's side.
        return 0.9 - 0.02 * (p.a - p.b) ** 2 - 0.002 * abs(p.a + p.b - (14 if p.steps > 3 else 8))

    space = {"a": range(10), "b": range(10)}
    searches = [
        formula_search(Search, valley, space, cv=cv, racing=True, random_state=seed).fit(*NO_DATA)
        for seed in range(5)
    ]
    losses = [1 - search.best_score_ for search in searches]
    assert min(losses) == pytest.approx(0.1)
    assert np.mean(losses) < 0.105  # and 0.112 where the small budgets lead


@pytest.mark.parametrize("Search", [HyperbandSearchCV, HyperJumpSearchCV])
def test_a_slow_learner_outlasts_one_that_overfits(Search):
    def boosting(p):
        progress = p.rate * p.size**0.5 * p.steps
        return -(0.1 + 0.02 / p.size + 0.5 * np.exp(-progress / 5) + 0.004 * p.rate * progress)

    space = {"rate": [0.01, 0.05, 0.3], "size": [4, 8, 16]}
    search = formula_search(Search, boosting, space, steps=200, min_resources=22).fit(*NO_DATA)
    best = max(ParameterGrid(space), key=lambda p: boosting(SimpleNamespace(steps=200, **p)))
    assert search.best_params_ == best
    assert best["rate"] == 0.05


@pytest.mark.parametrize("racing", [True, False])
@pytest.mark.parametrize("on_few_rows", [np.nan, 0.5], ids=["fail", "tie"])
def test_a_rung_that_cannot_judge_is_left_early(Search, on_few_rows, racing):
    def rule(a, b, fold, rows):
        return (on_few_rows if rows < 800 else bowl(a, b)) - 0.01 * fold

    with warnings.catch_warnings(action="error"):
        space = {"a": range(8), "b": range(6)}
        search, _ = by_fold(Search, rule, space, 3, racing=racing, min_resources=250)
    budgets = search.cv_results_["n_resources"]
    assert 0 < max(np.sum(budgets == level) for level in set(budgets) - {800}) <= 8
    assert cost(search) <= 48
    assert search.best_params_ == BEST


def test_many_dicts_that_hold_only_distributions():
    space = [{"a": uniform(n / 6, 1 / 6)} for n in range(31)]
    search, _ = by_fold(HyperbandSearchCV, hard_and_easy_folds, space, 2, n_iter=12)
    assert search.best_params_["a"] == pytest.approx(4.1, abs=0.7)


def test_a_familys_score_is_that_of_one_real_setting():
    noise = np.random.default_rng(0).normal(size=(12, 4, 5))

    def noisy(forest, X, y):
        return noise[forest.min_samples_leaf - 1, forest.n_estimators, int(X[0, 0])]

    X, y = np.repeat(np.arange(5.0), 10)[:, None], np.arange(50.0)
    grid = {"n_estimators": [1, 2, 3], "min_samples_leaf": range(1, 13)}
    search = HyperbandSearchCV(RandomForestRegressor(), grid, scoring=noisy, racing=True)
    with mock.patch.object(Ledger, "settle", autospec=True, side_effect=Ledger.settle) as settle:
        search.set_params(random_state=0, refit=False).fit(X, y)
    ledger, real = settle.call_args.args[0], noise[:, 1:].reshape(-1, 5)
    assert len(ledger.scores_at[ledger.full]) > 1
    for candidate, results in ledger.results.items():
        folds, scores = map(list, zip(*results[ledger.full].scores.items(), strict=True))
        assert (real[:, folds] == scores).all(axis=1).any()
        observed = {o.group: o.score for o in ledger.observations if o.candidate == candidate}
        assert observed == results[ledger.full].scores
    assert max(ledger.finalists(ledger.full).values()) == pytest.approx(search.best_score_)
