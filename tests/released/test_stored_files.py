"""What users stored with a release opens whole."""

import pickle
import shutil
import warnings
from pathlib import Path

import joblib
import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

from tests.released.searches import X, with_checkpoint, y

FOLDER = Path(__file__).parent
RELEASES = "2705f9f", "2f5a64b"
pytestmark = pytest.mark.skipif(
    not sklearn.__version__.startswith("1.9."), reason="the files hold scikit-learn 1.9's objects"
)


@pytest.fixture(params=RELEASES)
def stored(request):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        return joblib.load(FOLDER / request.param / "searches.joblib")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_pickled_search_predicts_prints_and_clones(stored):
    assert len(stored) >= 5
    for search, predictions in stored.values():
        search = pickle.loads(pickle.dumps(search))
        np.testing.assert_allclose(search.predict(X), predictions)
        assert type(search).__name__ in repr(search) and "Ridge" in search._repr_html_()
        assert search.cv_results_["params"][search.best_index_] == search.best_params_
        assert clone(search).fit(X, y).best_score_ == pytest.approx(search.best_score_, abs=0.05)


def test_an_argument_that_was_added_since_has_its_default(stored):
    search, _ = stored["hyperband"]
    assert (search.max_fit_time, search.racing, search.n_reused_fits_) == (None, "auto", 0)


def test_a_pickled_search_gives_the_results_that_were_added_since(stored):
    for name, (search, _) in stored.items():
        if name == "hoag":
            continue
        view = search.as_grid_search()
        assert view.cv_results_["mean_test_score"].max() == search.best_score_
        assert view.cv_results_["params"][view.best_index_] == search.best_params_
        assert search.cv_results_["n_folds"][search.best_index_] == 2
        assert "alpha" in search.param_importances_
    assert next(iter(stored["hyperband"][0].param_importances_)) == "alpha"


@pytest.mark.parametrize("name", with_checkpoint(None))
def test_the_checkpoint_of_unseeded_models_is_reused(name, tmp_path):
    path = shutil.copy(FOLDER / RELEASES[1] / "unseeded.sqlite", tmp_path)
    with warnings.catch_warnings(action="error"):
        search = with_checkpoint(path)[name].fit(X, y)
    assert search.n_reused_fits_ == search.cv_results_["n_folds"].sum()
    afresh = with_checkpoint(None)[name].fit(X, y).cv_results_
    np.testing.assert_allclose(search.cv_results_["mean_test_score"], afresh["mean_test_score"])
