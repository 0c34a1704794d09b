import math

import numpy as np
import pytest
from scipy.stats import uniform
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, mean_absolute_error

from sksearch import HyperbandSearchCV, HyperJumpSearchCV
from sksearch._surrogate import gaussian_process
from tests.helpers import (
    BEST,
    GRID,
    NO_DATA,
    assert_same_results,
    bowl,
    evaluations,
    formula_search,
    learning_bowl,
)

CONTINUOUS = {"a": uniform(0, 5), "b": uniform(0, 4)}
PUBLISHED = {"space": CONTINUOUS, "n_brackets": "all", "min_resources": 1}


def jump(function=learning_bowl, **options):
    options = {"best_possible_score": 1.0} | options
    return formula_search(HyperJumpSearchCV, function, **options).fit(*NO_DATA)


@pytest.mark.parametrize("off", [{"risk_threshold": 0}, {"no_jump_probability": 1}], ids=str)
@pytest.mark.parametrize("options", [{}, PUBLISHED, {"n_iter": 12}], ids=["auto", "all", "12"])
def test_without_jumps_and_warm_start_it_is_hyperband(off, options):
    search = jump(random_fraction=1, **off, **options)
    hyperband = formula_search(HyperbandSearchCV, **options).fit(*NO_DATA)
    assert_same_results(search.cv_results_, hyperband.cv_results_)
    assert search.jumps_ == []


def test_jumps_account_for_every_skipped_evaluation():
    search = jump(no_jump_probability=0, **PUBLISHED)
    saved = sum(each["evaluations_saved"] for each in search.jumps_)
    assert saved > 0
    assert saved + len(evaluations(search)) == search.plan(*NO_DATA).n_fits
    assert all(0 <= each["risk"] < 0.1 for each in search.jumps_)
    assert max(each["to_rung"] - each["from_rung"] for each in search.jumps_) > 1


def test_every_bracket_evaluates_something_however_confident_the_model():
    search = jump(no_jump_probability=0, risk_threshold=math.inf, n_iter=147, **PUBLISHED)
    assert set(search.cv_results_["bracket"]) == set(range(12))


def test_warm_started_brackets_hold_better_candidates():
    def later_scores(random_fraction):
        results = jump(risk_threshold=0, random_fraction=random_fraction, **PUBLISHED).cv_results_
        return results["mean_test_score"][results["bracket"] == 3].mean()

    assert later_scores(0) > 0.93 > 0.9 > later_scores(1)


@pytest.mark.parametrize(
    "scoring",
    [
        "neg_mean_squared_error",
        make_scorer(mean_absolute_error, greater_is_better=False),
        lambda model, X, y: -np.abs(model.predict(X) - y).max(),
    ],
    ids=["built in", "make_scorer", "callable"],
)
def test_rescaling_the_target_changes_no_decision(scoring):
    X, y = make_friedman1(1200, random_state=0)
    space = {"alpha": np.logspace(-2, 4, 20), "fit_intercept": [True, False]}
    small, large = (
        HyperJumpSearchCV(Ridge(), space, scoring=scoring, cv=2, random_state=0).fit(X, y * scale)
        for scale in (1, 1000)
    )
    assert evaluations(small) == evaluations(large)


@pytest.mark.parametrize(
    "transform", [lambda s: s - 100, lambda s: 1e6 * s, lambda s: -(10 ** (30 * (1 - s)))]
)
@pytest.mark.parametrize("best_possible_score", ["auto", 0.0])
def test_scores_may_be_on_any_scale(transform, best_possible_score, splits):
    search = jump(lambda p: transform(learning_bowl(p)), best_possible_score=best_possible_score)
    assert search.best_params_ == BEST


def test_a_singular_kernel_matrix_degrades_to_halving(monkeypatch):
    def singular(*args, **kwargs):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(gaussian_process, "cholesky", singular)
    for options in {}, {"n_brackets": 1}:
        search = jump(**options)
        assert (search.best_params_, search.jumps_) == (BEST, [])


def test_constant_scores_make_no_jumps():
    assert jump(lambda p: 1.0, **PUBLISHED).jumps_ == []


def test_a_continued_model_is_scored_at_the_rungs_that_it_passes():
    search = HyperJumpSearchCV(
        RandomForestRegressor(27, random_state=0),
        {"max_depth": range(1, 10), "max_features": [1, 3, 5]},
        resource="n_estimators",
        min_resources=1,
        n_brackets=1,
        no_jump_probability=0,
        risk_threshold=10,
        cv=2,
        random_state=0,
    ).fit(*make_friedman1(100, random_state=0))
    assert search.jumps_[0]["to_rung"] == 3
    results = search.cv_results_
    winners_rows = results["candidate"] == results["candidate"][search.best_index_]
    assert list(results["n_resources"][winners_rows]) == [1, 3, 9, 27]


def test_batches_hold_batch_size_candidates_of_one_rung(capsys):
    jump(no_jump_probability=0, risk_threshold=1e-6, batch_size=4, verbose=2, **PUBLISHED)
    sizes = [int(line.split()[4]) for line in capsys.readouterr().out.splitlines()]
    assert max(sizes[1:]) == 4 == sizes[1]


def test_a_fixed_batch_size_sets_how_often_the_race_decides():
    space = {name: np.linspace(0, values[-1], 11) for name, values in GRID.items()}
    one, eight = (jump(space=space, batch_size=size) for size in (1, 8))
    assert evaluations(one) != evaluations(eight)
    assert one.best_score_ == eight.best_score_ == pytest.approx(bowl(4, 1.2))
