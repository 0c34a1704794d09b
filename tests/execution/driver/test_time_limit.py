"""On a simulated clock, which only fits advance."""

import time
from datetime import timedelta

import pytest
from joblib import parallel_config
from scipy.stats import uniform

from tests.helpers import (
    GRID,
    NO_DATA,
    Logged,
    assert_same_results,
    formula_search,
    learning_bowl,
    numbered_rows,
    read_log,
)

CONTINUOUS = {"a": uniform(0, 5), "b": uniform(0, 4)}


class Clock:
    def __init__(self):
        self.now, self.starts, self.growth = 0.0, [], 1

    def fit(self, p):
        self.starts.append(self.now)
        self.now += 27 * (p.steps / 27) ** self.growth
        return learning_bowl(p)


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(time, "time", lambda: clock.now)
    monkeypatch.setattr(time, "perf_counter", lambda: clock.now)
    return clock


@pytest.mark.parametrize("growth", [0.5, 1, 2])
@pytest.mark.parametrize("max_time", [60, 100, timedelta(minutes=5)])
def test_the_leader_is_scored_at_the_full_budget_in_time(Search, clock, max_time, growth):
    clock.growth = growth
    seconds = 300 if isinstance(max_time, timedelta) else max_time
    search = formula_search(Search, lambda p: clock.fit(p), CONTINUOUS, n_iter=None)
    results = search.set_params(max_time=max_time).fit(*NO_DATA).cv_results_
    assert seconds - 41 <= clock.now <= seconds
    assert results["n_resources"][search.best_index_] == 27
    assert search.best_score_ == results["mean_test_score"].max()


def test_a_limit_too_short_for_anything_still_gives_a_fitted_search(Search, clock):
    search = formula_search(Search, lambda p: clock.fit(p), max_time=0.5, refit=True).fit(*NO_DATA)
    assert (search.cv_results_["n_resources"] == 27).sum() == 1
    assert search.score(*NO_DATA) == search.best_score_


def test_a_search_that_cannot_score_gives_up_soon_after_the_limit(Search, clock):
    search = formula_search(Search, lambda p: clock.fit(p) * float("nan"), max_time=60)
    with pytest.raises(ValueError, match="No candidate has a finite score"):
        search.fit(*NO_DATA)
    assert clock.now < 60 + 5 * 27


def test_a_huge_n_iter_is_not_listed(Search, clock):
    search = formula_search(Search, lambda p: clock.fit(p), CONTINUOUS, n_iter=10**20, max_time=99)
    assert search.fit(*NO_DATA).best_score_ > 0.8


def test_a_generous_limit_changes_nothing(Search, clock):
    limited = formula_search(Search, lambda p: clock.fit(p), max_time=10_000).fit(*NO_DATA)
    assert_same_results(limited.cv_results_, formula_search(Search).fit(*NO_DATA).cv_results_)


@pytest.mark.parametrize("space", [CONTINUOUS, GRID], ids=["continuous", "grid"])
def test_the_infinite_horizon_ends_with_a_good_winner(Search, clock, space):
    search = formula_search(Search, lambda p: clock.fit(p), space, max_resources=None, max_time=900)
    search.fit(*NO_DATA)
    assert max(clock.starts) < 900
    assert search.max_resources_ >= 32
    assert search.best_score_ > 0.9


def test_queued_fits_do_not_start_after_the_limit(Search, tmp_path, monkeypatch):
    monkeypatch.setenv("FIT_LOG", str(tmp_path / "log"))
    search = Search(Logged(pace=0.02), GRID, cv=[([0], [1])], n_jobs=2, max_time=0.3, refit=False)
    with parallel_config(backend="threading"):
        search.set_params(pre_dispatch="all").fit(*numbered_rows(2))
    assert len(read_log(tmp_path / "log")) <= 2
    assert search.best_params_["a"] == 0
