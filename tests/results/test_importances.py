import numpy as np
import pytest
from scipy.stats import uniform
from sklearn.datasets import load_digits, make_classification
from sklearn.dummy import DummyClassifier
from sklearn.tree import DecisionTreeClassifier

from sksearch import HyperJumpSearchCV
from tests.helpers import GRID, NO_DATA, ONE_FOLD, bowl, formula_search

WITH_C = GRID | {"c": [0, 1, 2, 3]}
BOWL = np.fromfunction(bowl, (6, 5))
SHARE_OF_A = BOWL.mean(axis=1).var() / BOWL.var()


def test_a_complete_grid_gives_the_exact_shares(Search):
    search = formula_search(Search, space=WITH_C, min_resources=27, n_iter=120).fit(*NO_DATA)
    assert search.param_importances_ == pytest.approx(
        {"a": SHARE_OF_A, "b": 1 - SHARE_OF_A, "c": 0}
    )


@pytest.mark.parametrize("n_folds", [1, 5])
def test_what_matters_only_at_small_budgets_does_not_count(Search, n_folds):
    def function(p):
        return bowl(p.a, p.b) + 0.3 * p.c * (1 / p.steps - 1 / 27)

    search = formula_search(Search, function, WITH_C, cv=ONE_FOLD * n_folds, racing=True)
    shares = search.fit(*NO_DATA).param_importances_
    assert shares["c"] < 0.03
    assert shares["a"] == pytest.approx(SHARE_OF_A, abs=0.15)


@pytest.mark.parametrize("seed", [0, 5, 8])
def test_distributions_get_their_share_though_poor_values_saw_only_small_budgets(seed):
    space = {name: uniform() for name in "abc"}
    search = formula_search(HyperJumpSearchCV, lambda p: 2 * p.b + p.a, space, n_iter=60)
    shares = search.set_params(random_state=seed).fit(*NO_DATA).param_importances_
    assert list(shares) == ["b", "a", "c"]
    assert shares == pytest.approx({"b": 0.8, "a": 0.2, "c": 0}, abs=0.08)


def test_the_difference_between_branches_goes_to_what_names_them(Search):
    space = [{"kind": ["x"], "a": range(8)}, {"kind": ["y"], "b": range(8)}]
    search = formula_search(Search, lambda p: p.a / 7 if p.kind == "x" else 2.0, space)
    within = np.var(np.arange(8) / 7) / 2
    share = within / (within + 0.75**2)
    assert search.fit(*NO_DATA).param_importances_ == pytest.approx(
        {"kind": 1 - share, "a": share, "b": 0}, abs=0.08
    )


def test_a_parameter_that_cannot_change_a_real_model_gets_nothing(Search):
    grid = {"max_depth": [2, 4, 8], "min_samples_leaf": [1, 5, 20], "max_leaf_nodes": [999, 9999]}
    search = Search(DecisionTreeClassifier(random_state=0), grid, random_state=0)
    shares = search.fit(*load_digits(return_X_y=True)).param_importances_
    assert shares["max_depth"] > 0.8
    assert shares["max_leaf_nodes"] < 0.03


def test_the_rounding_of_equal_scores_is_no_effect(Search):
    data = make_classification(900, 8, flip_y=0.1, random_state=0)
    search = Search(DummyClassifier(), {"random_state": range(4), "constant": range(3)})
    shares = search.set_params(random_state=0).fit(*data).param_importances_
    assert shares == {"random_state": 0, "constant": 0}


def test_they_are_computed_when_asked_for_and_follow_the_last_fit(Search):
    search = formula_search(Search, lambda p: p.a)
    assert not hasattr(search, "param_importances_")
    assert "param_importances_" not in vars(search.fit(*NO_DATA))
    assert search.param_importances_ == {"a": 1, "b": 0}
    search.set_params(estimator__function=lambda p: 1.0).fit(*NO_DATA)
    assert search.param_importances_ == {"a": 0, "b": 0}
