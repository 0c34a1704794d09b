"""Files of every released format open whole, and other files are left alone."""

import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import Ridge

from sksearch import HyperbandSearchCV
from sksearch._checkpoint import version_1
from tests import nets
from tests.checkpoint.helpers import X, query, spy_search, y
from tests.checkpoint.test_fingerprint import released_values
from tests.helpers import assert_same_results, fits_of

FOLDER = Path(__file__).parent
ROWS = np.arange(120.0).reshape(60, 2) % 7
TIME_AS_TEXT = """'{"test": {"": 0.5}, "fit_time": "long"}'"""


def ridge_search(path):
    search = HyperbandSearchCV(Ridge(), {"alpha": [0.1, 10.0, -1.0]}, cv=2, checkpoint=path)
    with pytest.warns(match="2 fits failed") as caught:
        search.set_params(scoring="r2").fit(ROWS, ROWS[:, 0] ** 2)
    assert not any("checkpoint" in str(each.message) for each in caught)
    return search


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_file_is_reused_whole_and_loses_no_row(path, version):
    shutil.copy(FOLDER / f"checkpoint_v{version}.sqlite", path)
    before = query(path, "SELECT * FROM fits")
    stored = [json.loads(row[-1]) for row in before]
    seconds = sum(each["fit_time"] for each in stored if not each["fit_error"])
    for _ in range(2):
        search = ridge_search(path)
        succeeded = np.isfinite(search.cv_results_["mean_test_score"])
        assert search.n_reused_fits_ == 4
        assert 2 * search.cv_results_["mean_fit_time"] @ succeeded == pytest.approx(seconds)
        assert set(query(path, "SELECT * FROM fits")) >= set(before)


@pytest.mark.parametrize("version", [1, 2])
def test_the_first_write_raises_the_version(path, version):
    shutil.copy(FOLDER / f"checkpoint_v{version}.sqlite", path)
    HyperbandSearchCV(Ridge(), {"alpha": [3.0]}, scoring="r2", cv=2, checkpoint=path).fit(
        ROWS, ROWS[:, 0] ** 2
    )
    assert query(path, "PRAGMA user_version") == [(3,)]
    assert ridge_search(path).n_reused_fits_ == 4


def test_no_stored_file_holds_a_path_of_the_machine_that_wrote_it():
    absolute_path = rb'File \\"(?:/|\w:)[^"]*|/(?:home|Users|root|tmp|usr|work)/|site-packages'
    files = list(FOLDER.parent.glob("*/*.sqlite"))
    assert files
    for file in files:  # as bytes, since free pages keep what was deleted
        assert not re.findall(absolute_path, file.read_bytes()), file.name


def boosting_search(path):
    model, grid = GradientBoostingRegressor(n_estimators=9), {"max_depth": range(1, 10)}
    options = {"min_resources": 1, "n_brackets": 1, "cv": 2, "random_state": 0}
    return HyperbandSearchCV(model, grid, checkpoint=path, **options).fit(ROWS, np.sin(ROWS[:, 0]))


def test_wrong_scores_of_continued_models_in_version_1_are_noticed(path):
    shutil.copy(FOLDER / "continued_v1.sqlite", path)
    sound = boosting_search(path)
    assert sound.n_reused_fits_ == len(fits_of(sound))
    shutil.copy(FOLDER / "continued_v1.sqlite", path)
    wrong = """replace(outcome, '"test": {"": 0.', '"test": {"": 0.9')"""
    query(path, f"UPDATE fits SET outcome = {wrong} WHERE resources > 1")
    with pytest.warns(match="scores differ"):
        assert_same_results(boosting_search(path).cv_results_, sound.cv_results_)


def test_another_search_on_a_version_1_file_says_that_it_starts_over(path):
    shutil.copy(FOLDER / "checkpoint_v1.sqlite", path)
    with pytest.warns(match="other searches in format version 1"):
        spy_search(HyperbandSearchCV, path).fit(X, y)
    assert ridge_search(path).n_reused_fits_ == 4


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the digests hold 3.11's bytecode")
def test_the_keys_of_version_1_are_those_that_it_wrote():
    written = (FOLDER / "digests_v1.txt").read_text().split()
    assert [version_1.fingerprint(each)[:16] for each in released_values()] == written


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_text("my notes\n" * 99), "corrupt"),
        (lambda path: path.write_text("x"), "not an sksearch checkpoint"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "corrupt"),
        (lambda path: query(path, "DROP TABLE fits"), "corrupt"),
        (lambda path: query(path, "UPDATE fits SET outcome = '{'"), "corrupt entry"),
        (
            lambda path: query(path, "UPDATE fits SET outcome = CAST(x'ff' AS TEXT)"),
            "cannot be read",
        ),
        (lambda path: query(path, f"UPDATE fits SET outcome = {TIME_AS_TEXT}"), "corrupt entry"),
        (lambda path: query(path, "UPDATE seeds SET seed = 'x'"), "corrupt entry"),
        (lambda path: query(path, "PRAGMA application_id = 7"), "not an sksearch checkpoint"),
        (lambda path: query(path, "PRAGMA user_version = 4"), "newer format.*Upgrade"),
    ],
)
def test_a_bad_file_is_refused_and_left_untouched(path, version, damage, message):
    shutil.copy(FOLDER / f"checkpoint_v{version}.sqlite", path)
    damage(path)
    before = path.read_bytes()
    search = HyperbandSearchCV(Ridge(), {"alpha": [0.1]}, scoring="r2", cv=2, checkpoint=path)
    with pytest.raises(ValueError, match=message):
        search.fit(ROWS, ROWS[:, 0] ** 2)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


@pytest.mark.parametrize(
    "damage",
    ["""contexts SET noise = '{"test": 3}'""", "weights SET arrays = substr(arrays, 1, 99)"],
)
def test_corrupt_noise_or_weights_are_refused(path, damage):
    with torch.random.fork_rng(devices=[]):
        torch.seed()  # only the weights of an unseeded module are stored
        net = nets.make_net(module=nets.Module(), max_epochs=1)
        search = HyperbandSearchCV(net, {}, cv=2, refit=False, checkpoint=path).fit(nets.X, nets.y)
        query(path, f"UPDATE {damage}")
        with pytest.raises(ValueError, match="corrupt entry"):
            search.fit(nets.X, nets.y)
