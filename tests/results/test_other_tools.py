"""The tools with which people read a `GridSearchCV`, run on `as_grid_search()`."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from sklearn.datasets import load_digits
from sklearn.svm import SVC

from sksearch import HyperbandSearchCV

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
X, y = (each[:900] for each in load_digits(return_X_y=True))
GRID = {"C": [0.1, 1, 10, 100], "gamma": [1e-5, 1e-4, 1e-3]}


@pytest.fixture(scope="module")
def view():
    return HyperbandSearchCV(SVC(), GRID, cv=3, random_state=0).fit(X, y).as_grid_search()


@pytest.fixture
def table(view):
    return view.cv_results_["mean_test_score"].reshape(4, 3)


def test_reshaping_and_pivoting_agree(view, table):
    frame = pd.DataFrame(view.cv_results_)
    pivot = frame.pivot(index="param_C", columns="param_gamma", values="mean_test_score")
    np.testing.assert_array_equal(pivot, table)
    assert pivot.stack().idxmax() == tuple(view.best_params_.values())


def test_yellowbrick(view, table):
    with rc_context():  # importing it sets a style
        from yellowbrick.gridsearch import GridSearchColorPlot

        picture = GridSearchColorPlot(view, "C", "gamma", ax=Figure().subplots())
        picture.draw()
    np.testing.assert_array_equal(picture.ax.collections[0].get_array().reshape(3, 4).T, table)


@pytest.mark.filterwarnings("ignore:Adding colorbar")
def test_sklearn_evaluation(view, table, monkeypatch, tmp_path):
    monkeypatch.setenv("PLOOMBER_HOME_DIRECTORY", str(tmp_path))
    monkeypatch.setenv("PLOOMBER_STATS_ENABLED", "false")
    monkeypatch.setenv("PLOOMBER_VERSION_CHECK_DISABLED", "true")
    from sklearn_evaluation.plot import grid_search

    ax = grid_search(view.cv_results_, change=("C", "gamma"), ax=Figure().subplots())
    np.testing.assert_allclose(np.sort(ax.images[0].get_array(), None), np.sort(table, None))


def test_skl2onnx(view):
    from onnxruntime import InferenceSession
    from skl2onnx import to_onnx

    rows = X[:50].astype(np.float32)
    session = InferenceSession(to_onnx(view, rows, target_opset=17).SerializeToString())
    np.testing.assert_array_equal(session.run(None, {"X": rows})[0], view.predict(rows))
