"""Searches in which skipping fits can lose the model that scikit-learn would have chosen."""

import numpy as np
import pytest
from scipy.stats import randint, uniform
from sklearn.base import BaseEstimator
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.tree import DecisionTreeClassifier

from sksearch import HarmonicaSearchCV, HyperbandSearchCV, HyperJumpSearchCV
from sksearch._race.outlook import Outlook
from sksearch._surrogate import beliefs
from tests.helpers import (
    GRID,
    NO_DATA,
    ONE_FOLD,
    Formula,
    RowSpy,
    bowl,
    cost,
    evaluations,
    formula_search,
    learning_bowl,
    numbered_rows,
)

RACERS = pytest.mark.parametrize("Search", [HyperbandSearchCV, HyperJumpSearchCV])
WIDE = {"a": np.linspace(0, 5, 10), "b": np.linspace(0, 4, 10)}


def luck(*numbers):
    return np.random.default_rng([round(100 * each) for each in numbers]).normal()


@RACERS
def test_every_dict_of_a_list_is_tried(Search, splits):
    space = [
        {"kind": ["tree"], "a": range(8), "b": range(6)},
        {"kind": ["neighbours"], "a": range(5), "b": [0]},
        *({"kind": [kind], "a": [0], "b": [0]} for kind in ("bayes", "linear")),
    ]
    for seed in range(4):
        search = formula_search(
            Search,
            lambda p: 0.99 if p.kind == "linear" else bowl(p.a, p.b),
            space,
            random_state=seed,
        )
        assert search.fit(*NO_DATA).best_params_["kind"] == "linear"
        assert len(set(search.cv_results_["param_kind"])) == 4


@RACERS
def test_every_value_of_an_unordered_parameter_is_tried(Search, splits):
    def one_lag_is_right(p):
        return (0.98 if p.options["lag"] == 23 else 0.26) - 0.001 * p.a

    space = {"options": [{"lag": lag} for lag in range(38)], "a": [0, 1, 2]}
    for seed in range(3):
        search = formula_search(Search, one_lag_is_right, space, random_state=seed).fit(*NO_DATA)
        assert search.best_params_["options"] == {"lag": 23}
        assert len({p["options"]["lag"] for p in search.cv_results_["params"]}) == 38


def best_precision_at_a_recall(results):
    rows = np.flatnonzero(results["mean_test_recall"] >= 0.7)
    return rows[np.argmax(results["mean_test_precision"][rows])]


def best_recall(results):
    return np.argmax(results["mean_test_recall"])


@pytest.mark.parametrize("refit", [best_precision_at_a_recall, best_recall])
def test_a_callable_refit_may_choose_by_any_metric(refit):
    data = make_classification(900, 6, weights=[0.85], class_sep=0.9, random_state=0)
    grid = {"max_depth": [1, 2, 3, 5], "class_weight": [None, {1: 2}, "balanced", {1: 30}]}
    options = {"scoring": ["precision", "recall"], "refit": refit, "cv": 3}
    tree = DecisionTreeClassifier(random_state=0)
    plain = GridSearchCV(tree, grid, **options).fit(*data)
    assert plain.cv_results_["rank_test_precision"][plain.best_index_] > 3
    for Search in HyperbandSearchCV, HyperJumpSearchCV:
        search = Search(tree, grid, random_state=0, **options).fit(*data)
        assert search.best_params_ == plain.best_params_


@RACERS
def test_shifting_a_custom_score_changes_nothing(Search, splits):
    def shifted(by):
        def score(p):  # in binary fractions, so that the shift rounds nothing
            return round(2**20 * (learning_bowl(p) + 0.01 * luck(p.a, p.b))) / 2**20 + by

        return evaluations(formula_search(Search, score, WIDE).fit(*NO_DATA))

    assert shifted(0) == shifted(-1) == shifted(-100) == shifted(7)


class SmallFoldsDecide(BaseEstimator):
    """Like R² on groups of a few rows, whose scores are far lower and vary far more."""

    def __init__(self, a=0, b=0):
        self.a, self.b = a, b

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        is_small = len(X) < 10
        return 1 - (8 if is_small else 0.2) * (1 - bowl(self.a + 3 * is_small, self.b))


@RACERS
def test_the_folds_that_decide_the_mean_get_the_fits(Search):
    groups = np.repeat(np.arange(7), [300, 200, 200, 150, 100, 3, 2])
    X, options = groups[:, None], {"cv": PredefinedSplit(groups), "refit": False}
    expected = GridSearchCV(SmallFoldsDecide(), GRID, **options).fit(X).best_params_
    assert expected == {"a": 1, "b": 1}
    for seed in range(4):
        search = Search(SmallFoldsDecide(), GRID, random_state=seed, **options).fit(X)
        assert search.best_params_ == expected


@RACERS
def test_small_budgets_lose_their_say_when_they_mislead(Search):
    def fits_at_the_full_budget(is_reversed):
        def score(p):
            at_first = bowl(5 - p.a, 4 - p.b) if is_reversed else bowl(p.a, p.b)
            return (bowl(p.a, p.b) if p.steps == 27 else at_first - 0.1) + 0.002 * luck(p.a, p.b)

        searches = [
            formula_search(Search, score, WIDE, random_state=seed).fit(*NO_DATA)
            for seed in range(3)
        ]
        assert min(each.best_score_ for each in searches) > 0.94
        budgets = np.hstack([each.cv_results_["n_resources"] for each in searches])
        return np.sum(budgets == 27)

    assert fits_at_the_full_budget(is_reversed=True) > fits_at_the_full_budget(is_reversed=False)


@RACERS
def test_curves_that_cross_give_a_better_model_than_random_search_at_that_cost(Search):
    tables = pytest.importorskip("benchmarks.tables")
    table = tables.Table(tables.CROSSING_CURVES)
    options = {"resource": "budget", "cv": ONE_FOLD, "refit": False, "n_iter": 30}
    runs = [
        table.run(Search(table.estimator(), table.grid, random_state=seed, **options))
        for seed in range(24)
    ]
    assert np.mean([excess for _, excess in runs]) < table.excess_of_random_search(30 // 3)


def test_a_distribution_of_counts_costs_fewer_models_than_random_search():
    data = make_classification(120, 4, random_state=0)
    space = {"n_estimators": randint(5, 30), "max_depth": randint(1, 20)}
    search = HyperbandSearchCV(RandomForestClassifier(), space, n_iter=10, cv=10, random_state=0)
    assert search.fit(*data).n_fits_ <= 10 * 10 / 2


@RACERS
def test_distributions_on_small_data_are_raced_by_the_model(Search):
    space, data = {"a": uniform(0, 5), "b": uniform(0, 4)}, numbered_rows(300)
    search = Search(RowSpy(), space, random_state=0).fit(*data)
    assert len(set(search.cv_results_["candidate"])) > 10
    assert bowl(**search.best_params_) > 0.94
    assert "only the promising ones" in search.plan(*data).reason


def test_n_iter_of_the_size_of_a_grid_draws_all_of_it(Search, splits):
    space = {"a": range(10), "b": range(8)}
    search = formula_search(Search, space=space, n_iter=80).fit(*NO_DATA)
    assert len(set(search.cv_results_["candidate"])) == 80


@RACERS
def test_an_easy_grid_ends_sooner_than_a_rugged_one(Search, splits):
    def total_cost(score):
        searches = (formula_search(Search, score, WIDE, random_state=seed) for seed in range(4))
        return sum(cost(search.fit(*NO_DATA)) for search in searches)

    rugged = total_cost(lambda p: 0.85 + 0.05 * bowl(p.a, p.b) + 0.02 * luck(p.a, p.b, p.steps))
    assert 1.2 * total_cost(lambda p: bowl(p.a, p.b)) < rugged


class Wide(Formula):
    """A few bad values ruin it, the rest matters little, and the folds differ in hardness."""

    @staticmethod
    def loss(params):
        values = np.array([params[f"x{i}"] for i in range(14)])
        return 1 + 0.03 * np.sum((values - 2) ** 2) + 10 * np.sum(values[:8] == 0)

    def score(self, X, y=None):
        return -self.loss(vars(self)) * (1 + 0.2 * X[0, 0]) * (1 + 0.01 * luck(*self.key(X)))

    def key(self, X):
        return [X[0, 0], *(vars(self)[f"x{i}"] for i in range(14))]


def test_a_setting_whose_scores_the_model_has_forgotten_never_leads(monkeypatch):
    monkeypatch.setattr(beliefs, "_MOST_OBSERVATIONS", 40)
    monkeypatch.setattr(beliefs, "_MOST_FOR_KERNEL_FIT", 40)
    n_forgotten, look = [], Outlook.__post_init__

    def checked(outlook):
        look(outlook)
        known = {*outlook.beliefs.names_known, outlook.ledger.best_at(27)}
        n_forgotten.append(len(set(outlook.field.tried) - known))
        assert outlook.field.tried[outlook.leader] in known

    monkeypatch.setattr(Outlook, "__post_init__", checked)
    space, X = {f"x{i}": range(4) for i in range(14)}, np.arange(3.0)[:, None]
    options = {"cv": 3, "racing": True, "resource": "steps", "refit": False, "random_state": 0}
    HarmonicaSearchCV(Wide(id), space, **options).fit(X)
    assert max(n_forgotten) > 100
