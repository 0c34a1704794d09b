import sys
from unittest import mock

import numpy as np
import pytest
from scipy import sparse
from sklearn import model_selection
from sklearn.datasets import make_classification
from sklearn.neural_network import MLPClassifier, MLPRegressor

from sksearch import GridSearchCV

X, y = make_classification(80, 5, random_state=0)
GRID = [{"shuffle": [False, True]}, {"early_stopping": [True]}, {"solver": ["sgd", "lbfgs"]}]
pytestmark = pytest.mark.filterwarnings("ignore")


def weights(model, X, y):
    assert "_fit_stochastic" not in vars(model)
    return np.sum(model.coefs_[0], dtype=float)


@pytest.mark.parametrize("form", [np.asfortranarray, np.float32, sparse.csr_matrix])
@pytest.mark.parametrize("Model", [MLPClassifier, MLPRegressor])
def test_the_weights_are_those_of_plain_fits(Model, form):
    model = Model(hidden_layer_sizes=(3,), batch_size=16, max_iter=3, random_state=0)
    ours, plain = (
        Search(model, GRID, cv=2, scoring=weights, error_score="raise").fit(form(X), y).cv_results_
        for Search in (GridSearchCV, model_selection.GridSearchCV)
    )
    np.testing.assert_array_equal(ours["mean_test_score"], plain["mean_test_score"])


@pytest.mark.parametrize("share", ["auto", False])
def test_only_a_plain_fit_checks_each_batch(share):
    module = sys.modules[MLPClassifier.__module__]
    search = GridSearchCV(
        MLPClassifier(hidden_layer_sizes=(3,), max_iter=2), {}, cv=2, refit=False, share=share
    )
    search.fit(X, y)  # on an unknown version, the rule first compares itself with plain fits
    with mock.patch.object(module, "_safe_indexing", side_effect=module._safe_indexing) as taking:
        search.fit(X, y)
    assert taking.called == (not share)
