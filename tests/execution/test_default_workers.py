"""Worker processes as most people get them. Being core tests, these also run without psutil."""

import time

import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier

from sksearch import HyperbandSearchCV

X, y = load_iris(return_X_y=True)
GRID = {"n_neighbors": [1, 9, 60]}


class HangsWithTwoNeighbours(KNeighborsClassifier):
    def fit(self, X, y):
        if self.n_neighbors == 2:
            time.sleep(600)
        return super().fit(X, y)


def scores(search):
    return search.fit(X, y).cv_results_["mean_test_score"]


@pytest.fixture
def plain():
    return scores(GridSearchCV(KNeighborsClassifier(), GRID, cv=2))


@pytest.mark.parametrize("options", [{"n_jobs": 2}, {"max_fit_time": 60}], ids=str)
def test_workers_give_the_scores_of_a_grid_search(options, plain):
    search = HyperbandSearchCV(KNeighborsClassifier(), GRID, cv=2, **options)
    np.testing.assert_array_equal(scores(search), plain)


def test_a_fit_that_hangs_is_ended_and_the_others_keep_their_scores(plain):
    grid = {"n_neighbors": [2, *GRID["n_neighbors"]]}
    search = HyperbandSearchCV(HangsWithTwoNeighbours(), grid, cv=2, n_jobs=2, max_fit_time=2)
    with pytest.warns(FitFailedWarning, match="max_fit_time=2"):
        np.testing.assert_array_equal(scores(search), [np.nan, *plain])
    assert search.cv_results_["mean_fit_time"][0] == pytest.approx(2, abs=0.1)
