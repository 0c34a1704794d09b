import sys
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn import model_selection
from sklearn.datasets import make_classification
from sklearn.neural_network import MLPClassifier, MLPRegressor

from sksearch import GridSearchCV
from tests.drawing.comparing import assert_as_scikit_learn, draws
from tests.drawing.data import data_sets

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


@pytest.mark.parametrize("Model", [MLPClassifier, MLPRegressor])
@draws(10)
@given(st.data())
def test_so_they_are_with_drawn_parameters_and_odd_data(Model, drawn):
    parameters = st.fixed_dictionaries(
        {
            "solver": st.sampled_from(["adam", "sgd"]),
            "batch_size": st.sampled_from([1, 17, "auto"]),
            "learning_rate": st.sampled_from(["constant", "invscaling", "adaptive"]),
            "activation": st.sampled_from(["relu", "tanh"]),
            "shuffle": st.booleans(),
            "early_stopping": st.booleans(),
            "random_state": st.integers(0, 9),
        }
    )
    model = Model(hidden_layer_sizes=(3,), max_iter=2, **drawn.draw(parameters))
    data = drawn.draw(data_sets(Model is MLPClassifier, without=["categories"]))
    fit_params = {} if data.weights is None else {"sample_weight": data.weights}
    assert_as_scikit_learn(model, {"alpha": [1e-4, 1]}, data, fit_params, scoring=weights)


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
