import json
import os
import shutil
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score

from sksearch import HyperbandSearchCV
from sksearch._execution.checkpoint.file import CheckpointFile
from tests.helpers import GRID, RowSpy, assert_same_results, fits_of, numbered_rows, read_log
from tests.long_searches.script import make_search, start

X, y = numbered_rows(1200)
VERSION_1 = Path(__file__).with_name("checkpoint_v1.sqlite")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.db"


def query(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def spy_search(cls, path, **options):
    defaults = {"cv": 2, "refit": False, "random_state": 0, "checkpoint": path}
    return cls(RowSpy(), GRID).set_params(**defaults | options)


def test_after_kill_9_only_the_running_fits_are_repeated(Search, tmp_path, path, monkeypatch):
    options = {"class_name": Search.__name__, "pace": 0.002, "checkpoint": str(path)}
    process = start(tmp_path, n_fits=15, **options)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    monkeypatch.setenv("FIT_LOG", str(tmp_path / "log"))
    resumed = make_search(**options).fit(*numbered_rows(300_000))
    n_needed = len(fits_of(resumed))
    assert n_needed <= len(read_log(tmp_path / "log")) <= n_needed + 1
    [(seed,)] = query(path, "SELECT seed FROM seeds")
    straight = make_search(Search.__name__, random_state=seed).fit(*numbered_rows(300_000))
    assert_same_results(resumed.cv_results_, straight.cv_results_)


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
        later = fits_of(spy_search(Search, path).set_params(**change).fit(X, y))
        assert len(fits) == len(later - earlier) < len(later)
        earlier |= later


def disk_error(model):
    raise OSError("no space left")


def test_a_failure_of_the_machine_is_not_stored(path):
    search = spy_search(HyperbandSearchCV, path, n_iter=3, estimator__rule=disk_error)
    with pytest.raises(ValueError, match="no space left"):
        search.fit(X, y)
    assert query(path, "SELECT * FROM fits") == []


def scorer_with(offset):
    return lambda model, X, y: model.score(X, y) + offset


@pytest.mark.parametrize(
    ("options", "data"),
    [
        ({"estimator": RowSpy(extra=1)}, {}),
        ({"cv": 3}, {}),
        ({"scoring": scorer_with(2)}, {}),
        ({"return_train_score": True}, {}),
        ({}, {"X": X + (X == 777)}),
        ({}, {"y": 1 - y}),
        ({}, {"note": "new"}),
    ],
    ids=["estimator", "folds", "scorer", "train scores", "X", "y", "fit parameter"],
)
def test_changed_inputs_reuse_nothing(path, fits, options, data):
    search = spy_search(HyperbandSearchCV, path, scoring=scorer_with(1), n_iter=4).fit(X, y)
    fits.clear()
    search.set_params(scoring=scorer_with(1)).fit(X.copy(), y.copy())
    assert not fits
    search.set_params(**options).fit(**{"X": X, "y": y} | data)
    assert len(fits) == len(fits_of(search))


def test_nested_and_concurrent_searches_share_a_file(path):
    data = load_diabetes(return_X_y=True)
    search = HyperbandSearchCV(Ridge(), {"alpha": [0.01, 0.1, 1]}, cv=2, checkpoint=path)
    expected = cross_val_score(clone(search).set_params(checkpoint=None), *data, cv=4)
    np.testing.assert_array_equal(cross_val_score(search, *data, cv=4, n_jobs=2), expected)
    with ThreadPoolExecutor(3) as threads:
        assert len(set(threads.map(lambda _: clone(search).fit(*data).best_score_, range(3)))) == 1
    assert query(path, "SELECT count(*) FROM fits") == [(5 * 3 * 2,)]


def version_1_search(path):
    rows = np.arange(120.0).reshape(60, 2) % 7
    search = HyperbandSearchCV(Ridge(), {"alpha": [0.1, 10.0, -1.0]}, cv=2, checkpoint=path)
    with pytest.warns(match="2 fits failed"):
        return search.set_params(scoring="r2").fit(rows, rows[:, 0] ** 2)


def test_a_version_1_file_is_reused_whole(path):
    shutil.copy(VERSION_1, path)
    stored = [json.loads(outcome) for (outcome,) in query(path, "SELECT outcome FROM fits")]
    results = version_1_search(path).cv_results_
    assert path.read_bytes() == VERSION_1.read_bytes()
    assert 2 * results["mean_fit_time"].sum() == pytest.approx(sum(s["fit_time"] for s in stored))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_text("my notes\n" * 99), "corrupt"),
        (lambda path: path.write_text("x"), "not an sksearch checkpoint"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "corrupt"),
        (lambda path: query(path, "DROP TABLE fits"), "corrupt"),
        (lambda path: query(path, "PRAGMA application_id = 7"), "not an sksearch checkpoint"),
        (lambda path: query(path, "PRAGMA user_version = 2"), "newer format.*Upgrade"),
    ],
)
def test_a_bad_file_is_refused_and_left_untouched(path, fits, damage, message):
    shutil.copy(VERSION_1, path)
    damage(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        spy_search(HyperbandSearchCV, path).fit(X, y)
    assert (path.read_bytes(), list(path.parent.iterdir()), fits) == (before, [path], [])


@pytest.mark.parametrize("n_pages", [1, 6])
def test_a_full_disk_does_not_lose_the_search(path, monkeypatch, n_pages):
    connect = CheckpointFile._connect

    def connect_to_a_small_disk(self, mode):
        connection = connect(self, mode)
        connection.execute(f"PRAGMA max_page_count = {n_pages}")
        return connection

    expected = spy_search(HyperbandSearchCV, None).fit(X, y).cv_results_
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="disk full") as caught:
        patch.setattr(CheckpointFile, "_connect", connect_to_a_small_disk)
        assert_same_results(spy_search(HyperbandSearchCV, path).fit(X, y).cv_results_, expected)
    assert len(caught) == 1
    assert_same_results(spy_search(HyperbandSearchCV, path).fit(X, y).cv_results_, expected)
