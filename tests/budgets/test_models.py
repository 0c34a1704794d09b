"""A continued model is the model that a plain fit gives."""

from types import SimpleNamespace

import numpy as np
import pytest
from sklearn import ensemble
from sklearn.base import BaseEstimator, clone
from sklearn.kernel_approximation import RBFSampler
from sklearn.linear_model import LogisticRegression, Ridge, SGDClassifier, SGDRegressor
from sklearn.model_selection import cross_val_score
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import Pipeline

from sksearch import HyperbandSearchCV
from tests.budgets.checks import (
    X,
    assert_continuing_equals_a_plain_fit,
    assert_pays_only_for_what_it_lacks,
    train_through,
    y,
)
from tests.helpers import NO_DATA, learning_bowl

pytestmark = pytest.mark.filterwarnings("ignore")
ORDERED = {"shuffle": False, "tol": None}
STOPS_EARLY = {"early_stopping": True, "n_iter_no_change": 2, "learning_rate": 0.9}

CONTINUED = [
    ensemble.RandomForestClassifier(class_weight={0: 2, 1: 1, 2: 1}, oob_score=True),
    ensemble.ExtraTreesRegressor(random_state=0),
    ensemble.BaggingRegressor(random_state=np.random.RandomState(0)),
    ensemble.RandomForestRegressor(random_state=np.random.RandomState(0)),
    ensemble.GradientBoostingClassifier(subsample=0.6, max_features=2),
    ensemble.HistGradientBoostingRegressor(max_features=0.5, random_state=0),
    *(ensemble.HistGradientBoostingRegressor(**STOPS_EARLY, random_state=s) for s in range(6)),
    MLPClassifier((8,), batch_size=32),
    MLPRegressor(hidden_layer_sizes=(8,), solver="sgd", learning_rate="invscaling", random_state=0),
    MLPClassifier((8,), solver="sgd", learning_rate="adaptive", tol=1, n_iter_no_change=1),
    MLPClassifier((8,), tol=1, n_iter_no_change=3, random_state=np.random.RandomState(0)),
]
FROM_SCRATCH = [
    ensemble.GradientBoostingRegressor(n_iter_no_change=2),
    ensemble.AdaBoostRegressor(),
    LogisticRegression(warm_start=True),
    MLPClassifier((8,), early_stopping=True),
    SGDClassifier(),
    SGDRegressor(**ORDERED),
    ensemble.ExtraTreesClassifier(class_weight="balanced", bootstrap=True),
]


@pytest.mark.parametrize("model", CONTINUED, ids=lambda model: type(model).__name__)
def test_continuing_equals_a_plain_fit(model):
    assert_continuing_equals_a_plain_fit(model)


@pytest.mark.parametrize("model", FROM_SCRATCH, ids=lambda model: type(model).__name__)
def test_what_would_differ_is_not_paused(model):
    assert train_through(model, [3])[1] is None


@pytest.mark.parametrize(
    ("model", "space", "unit_of_work"),
    [
        (
            ensemble.RandomForestClassifier(
                9, ccp_alpha=1e-9, random_state=0
            ),  # so it is warm-started
            {"max_depth": range(1, 11)},
            "sklearn.tree.DecisionTreeClassifier._fit",
        ),
        (
            MLPClassifier((4,), max_iter=9, random_state=0),
            {"learning_rate_init": np.logspace(-4, -1, 10)},
            "sklearn.neural_network.MLPClassifier._backprop",
        ),
    ],
    ids=["forest", "mlp"],
)
def test_a_promoted_model_pays_only_for_what_it_lacks(Search, model, space, unit_of_work):
    assert_pays_only_for_what_it_lacks(Search, model, space, unit_of_work)


@pytest.mark.parametrize(
    ("model", "space", "expected"),
    [
        (ensemble.RandomForestRegressor(), {}, "n_estimators"),
        (Pipeline([("m", ensemble.HistGradientBoostingRegressor())]), {}, "m__max_iter"),
        (ensemble.ExtraTreesRegressor(), {"n_estimators": [10, 20]}, "n_samples"),
        (
            Pipeline([("m", ensemble.ExtraTreesRegressor())]),
            {"m": [Ridge(), ensemble.ExtraTreesRegressor()]},
            "n_samples",
        ),
        (Ridge(), {}, "n_samples"),
    ],
)
def test_the_automatic_resource(model, space, expected):
    assert (
        HyperbandSearchCV(model, space).plan(np.zeros((2000, 1)), np.arange(2000.0)).resource
        == expected
    )


def test_the_refitted_model_has_the_users_own_settings(Search):
    forest = ensemble.RandomForestClassifier(9, random_state=0)
    search = Search(forest, {"max_depth": range(1, 10)}, resource="n_estimators", cv=2).fit(X, y)
    assert search.best_estimator_.get_params() == forest.get_params() | search.best_params_
    assert search.best_params_.keys() == {"max_depth"}


def test_a_budget_may_belong_to_an_earlier_step(Search):
    model = Pipeline([("rff", RBFSampler(n_components=27, random_state=0)), ("ridge", Ridge())])
    search = Search(model, {"ridge__alpha": np.logspace(-3, 3, 12)}, resource="rff__n_components")
    results = search.set_params(cv=2).fit(X, y).cv_results_
    for row in 0, -1:
        params = results["params"][row] | {"rff__n_components": results["n_resources"][row]}
        expected = cross_val_score(clone(model).set_params(**params), X, y, cv=2).mean()
        assert results["mean_test_score"][row] == pytest.approx(expected)


class ListsOnlyWhatWasSet(BaseEstimator):
    """As CatBoost does."""

    def __init__(self, **params):
        self.params = params

    def get_params(self, deep=True):
        return dict(self.params)

    def set_params(self, **params):
        self.params.update(params)
        return self

    def fit(self, X, y):
        return self

    def score(self, X, y):
        return learning_bowl(SimpleNamespace(**self.params))


def test_a_budget_that_only_set_params_knows(Search):
    search = Search(ListsOnlyWhatWasSet(b=1), {"a": range(10)}, resource="steps", max_resources=27)
    assert search.set_params(cv=2).fit(*NO_DATA).best_params_ == {"a": 4, "steps": 27}
