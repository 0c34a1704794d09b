"""Which stored fits a search takes, and what it says about the others."""

import os
import re
import threading
import warnings
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sksearch import HyperbandSearchCV
from tests.checkpoint.helpers import N_CHECKED, X, n_stored, query, spy_search, y
from tests.helpers import (
    GRID,
    NO_DATA,
    RowSpy,
    assert_same_results,
    bowl,
    fits_of,
    formula_search,
    learning_bowl,
)

WORLD = SimpleNamespace()  # what no fingerprint sees


@pytest.fixture(autouse=True)
def world():
    warnings.simplefilter("error")
    vars(WORLD).update(shift=0.0, noise=0.0, rng=np.random.default_rng(0), fits=[], broken=())


def worldly(p):
    WORLD.fits.append((p.a, p.b, p.steps))
    if p.a in WORLD.broken:
        raise RuntimeError("a passing fault")
    return learning_bowl(p) + WORLD.shift + WORLD.noise * WORLD.rng.normal()


def run(path, cls=HyperbandSearchCV, function=worldly, **options):
    WORLD.fits.clear()
    return formula_search(cls, function, checkpoint=path, **options).fit(*NO_DATA)


def test_a_second_run_repeats_three_of_the_cheapest_fits(Search, path, capsys):
    first = run(path, Search, initial_params=[{"a": 0, "b": 0}])
    assert (first.n_reused_fits_, len(WORLD.fits)) == (0, len(fits_of(first)) + N_CHECKED)
    second = run(path, Search, initial_params=[{"a": 0, "b": 0}], verbose=1)
    assert_same_results(second.cv_results_, first.cv_results_)
    assert [steps for *_, steps in WORLD.fits] == [first.min_resources_] * N_CHECKED
    n_fits = len(fits_of(first))
    assert second.n_reused_fits_ == n_fits
    assert f"Reused {n_fits} of {n_fits} fits" in capsys.readouterr().out


def test_nothing_is_reused_without_a_checkpoint(Search):
    assert run(None, Search).n_reused_fits_ == 0


def test_each_state_of_the_world_keeps_its_own_fits(Search, path):
    n_fits = len(fits_of(run(path, Search)))
    WORLD.shift = 1e-4
    with pytest.warns(match=f"holds {n_fits} fits of this search, but their scores differ"):
        changed = run(path, Search)
    assert (changed.n_reused_fits_, len(WORLD.fits)) == (0, len(fits_of(changed)) + N_CHECKED)
    for WORLD.shift in 1e-4, 0.0, 1e-4:
        search = run(path, Search)
        assert search.n_reused_fits_ == len(fits_of(search))
        assert_same_results(search.cv_results_, run(None, Search).cv_results_)


@settings(max_examples=12)
@given(
    st.lists(
        st.tuples(st.integers(0, 2), st.integers(0, 3), st.integers(2, 20)), min_size=2, max_size=4
    )
)
def test_no_order_of_edits_and_spaces_gives_a_stale_score(tmp_path_factory, runs):
    warnings.filterwarnings("ignore", "The checkpoint")
    path = tmp_path_factory.mktemp("runs") / "db"
    for edit, start, n_iter in runs:
        WORLD.shift = edit / 100
        options = {"space": GRID | {"a": range(start, start + 3)}, "n_iter": n_iter}
        assert_same_results(run(path, **options).cv_results_, run(None, **options).cv_results_)


def blank_if_cheap(p):
    return worldly(p) if p.a > 3 and p.steps > 1 else 0.1


def test_fits_that_have_learnt_nothing_are_not_the_ones_checked(path):
    options = {"function": blank_if_cheap, "n_brackets": 1, "min_resources": 1}
    run(path, **options)
    WORLD.shift = 0.01
    with pytest.warns(match="scores differ"):
        assert run(path, **options).n_reused_fits_ == 0


def interrupts(p):
    if WORLD.broken:
        raise KeyboardInterrupt
    return worldly(p)


def test_ctrl_c_during_the_check_leaves_no_unchecked_score(path):
    search = run(path, function=interrupts)
    WORLD.broken = (1,)
    with pytest.raises(KeyboardInterrupt):
        search.fit(*NO_DATA)
    assert not hasattr(search, "cv_results_")


@pytest.mark.parametrize("knows_its_noise", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_a_noisy_search_resumes_and_still_notices_an_edit(path, seed, knows_its_noise, monkeypatch):
    # Or a stall of the machine would change which fits are checked, and with that the draws.
    monkeypatch.setattr("sksearch._checkpoint.agreement._NEGLIGIBLE_SECONDS", 3600)
    WORLD.noise, WORLD.rng = 0.003, np.random.default_rng(seed)
    first = run(path)
    if not knows_its_noise:  # as after an early crash
        query(path, "UPDATE contexts SET noise = '{}'")
    assert_same_results(run(path).cv_results_, first.cv_results_)
    assert len(WORLD.fits) == N_CHECKED * (1 if knows_its_noise else 2)
    WORLD.shift = 0.05
    with pytest.warns(match="scores differ"):
        assert run(path).n_reused_fits_ == 0


def jitter(X):
    return X + WORLD.rng.normal(0, 1e-3, X.shape)


def test_noise_in_a_cached_step_counts_as_noise(path):
    model, grid = make_pipeline(FunctionTransformer(jitter), Ridge()), {"ridge__alpha": range(1, 7)}
    search = HyperbandSearchCV(model, grid, cv=2, checkpoint=path)
    data = load_diabetes(return_X_y=True)
    assert search.fit(*data).fit(*data).n_reused_fits_ == 12


@pytest.mark.skipif(os.cpu_count() < 2, reason="fits always get one core")
def test_rounding_on_another_number_of_threads_is_no_change(path):
    n_fits = len(fits_of(run(path)))
    WORLD.shift = 1e-5
    with parallel_config(backend="threading"):
        assert run(path, n_jobs=2).n_reused_fits_ == n_fits


def test_failures_are_tried_again_among_reused_fits(path):
    options = {"n_iter": 30, "n_brackets": 1, "min_resources": 27}
    WORLD.broken = (4,)
    with pytest.warns(match="fits failed|non-finite"):
        run(path, **options)
    WORLD.broken = ()
    search = run(path, **options)
    assert (search.n_reused_fits_, search.best_params_["a"]) == (25, 4)


def second_metric(model, X, y):
    if model.a in WORLD.unscorable:
        raise RuntimeError("cannot be scored")
    return 0.5


@pytest.mark.parametrize(("unscorable", "n_reused"), [(range(6), 30), ([4], 25)])
def test_a_metric_that_failed_is_tried_again_unless_it_fails_everywhere(path, unscorable, n_reused):
    scoring = {"first": lambda model, X, y: model.score_, "second": second_metric}
    options = {"scoring": scoring, "n_iter": 30, "n_brackets": 1, "min_resources": 27}
    WORLD.unscorable = unscorable
    with pytest.warns(match="Scoring failed|non-finite"):
        assert [run(path, **options).n_reused_fits_ for _ in range(2)] == [0, n_reused]
    WORLD.unscorable = ()
    warnings.filterwarnings("ignore", "The checkpoint")
    assert set(run(path, **options).cv_results_["mean_test_second"]) == {0.5}


def test_paused_models_are_retrained_to_the_same_results(Search, path):
    search = Search(RandomForestRegressor(9), {"max_depth": range(1, 10)}, resource="n_estimators")
    search.set_params(cv=2, checkpoint=path)
    data = load_diabetes(return_X_y=True)
    first = clone(search).fit(*data)
    query(path, "DELETE FROM fits WHERE resources > 1")
    assert_same_results(search.fit(*data).cv_results_, first.cv_results_)


def test_a_wider_search_reuses_what_matches(Search, path, fits):
    earlier = fits_of(spy_search(Search, path, n_iter=12).fit(X, y))
    for change in {"n_iter": 25}, {"param_distributions": GRID | {"a": range(8)}}:
        fits.clear()
        search = spy_search(Search, path).set_params(**change).fit(X, y)
        later = fits_of(search)
        assert search.n_reused_fits_ == len(later & earlier) > 0
        assert len(fits) <= len(later - earlier) + 2 * N_CHECKED
        earlier |= later


@pytest.mark.parametrize(
    ("options", "data", "part"),
    [
        ({"estimator": RowSpy(extra=1)}, {}, "its estimator."),
        ({"cv": 3}, {}, "its folds."),
        ({"scoring": "accuracy"}, {}, "its scorer."),
        ({"scoring": "accuracy", "cv": 3}, {}, "its folds and scorer."),
        ({"random_state": 1}, {}, "its random_state."),
        ({"return_train_score": True}, {}, "return_train_score differ"),
        ({"param_distributions": {"a": [8, 9]}}, {}, "their settings"),
        ({}, {"X": X + (X == 777)}, "its data."),
        ({}, {"X": X[:900], "y": y[:900]}, "its data."),
        ({}, {"y": 1 - y}, "its data."),
        ({}, {"note": "new"}, "its data."),
    ],
)
def test_the_part_that_differs_is_named(path, options, data, part):
    search = spy_search(HyperbandSearchCV, path, n_iter=4, random_state=None).fit(X, y)
    assert search.fit(X.copy(), y.copy()).n_reused_fits_ == n_stored(path)
    with pytest.warns(match=re.escape(part)):
        search.set_params(**options).fit(**{"X": X, "y": y} | data)
    assert search.n_reused_fits_ == 0


def test_an_unrelated_search_draws_no_warning(path):
    run(path)
    assert spy_search(HyperbandSearchCV, path).fit(X, y).n_reused_fits_ == 0


class Opaque:
    """Nothing outside can see its number."""

    numbers = {}

    def __init__(self, number):
        self.numbers[id(self)] = number

    def __deepcopy__(self, _):
        return self

    def __reduce__(self):
        raise TypeError


def by_number(model):
    return bowl(model.a, Opaque.numbers[id(model.extra)])


def test_values_with_one_digest_keep_their_own_scores(path):
    grid = {"extra": [Opaque(number) for number in range(4)], "a": [1, 2]}
    model, data = RowSpy(rule=by_number), (X[:40], y[:40])
    expected = GridSearchCV(model, grid, cv=2).fit(*data).cv_results_["mean_test_score"]
    search = HyperbandSearchCV(model, grid, cv=2, checkpoint=path).fit(*data).fit(*data)
    np.testing.assert_array_equal(search.cv_results_["mean_test_score"], expected)
    assert search.n_reused_fits_ == 16


def web():
    nodes = [SimpleNamespace() for _ in range(30)]
    for node in nodes:
        node.others = list(nodes)
    return nodes[0]


def chain():
    value = []
    for _ in range(5000):
        value = [value]
    return value


@pytest.mark.parametrize("make", [web, chain, threading.Lock, count, lambda: (i for i in "ab")])
def test_any_fit_parameter_works(path, make):
    search = spy_search(HyperbandSearchCV, path, n_iter=2)
    for _ in range(2):
        search.fit(X, y, note=SimpleNamespace(inside=make()))
    assert search.n_reused_fits_ == len(fits_of(search))


def test_of_two_stored_searches_the_warning_is_about_the_one_on_the_same_data(path):
    spy_search(HyperbandSearchCV, path, n_iter=4).fit(X, y)
    with pytest.warns(UserWarning, match="differs in its data"):
        spy_search(HyperbandSearchCV, path, n_iter=4).fit(X + 1, y)
    with pytest.warns(UserWarning, match="differs in its folds"):
        spy_search(HyperbandSearchCV, path, n_iter=4, cv=3).fit(X, y)
