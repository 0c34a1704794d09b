"""A wrapper's clones of an unseeded model differ, and the search still repeats."""

import copy
import pickle

import numpy as np
import pytest
from joblib import Parallel, delayed, parallel_config
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.datasets import make_friedman1
from sklearn.ensemble import VotingRegressor
from sklearn.model_selection import cross_val_score
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import ExtraTreeRegressor

from sksearch import HyperbandSearchCV
from tests.helpers import assert_same_results

X, y = make_friedman1(200, noise=0.5, random_state=0)
COPIERS = {
    "clone": clone,
    "deepcopy": copy.deepcopy,
    "pickle": lambda model: pickle.loads(pickle.dumps(model)),
    "constructor": lambda model: type(model)(**model.get_params()),
}


class Average(RegressorMixin, BaseEstimator):
    def __init__(self, estimator=None, n=15, copier="clone", n_jobs=None):
        self.estimator = estimator
        self.n = n
        self.copier = copier
        self.n_jobs = n_jobs

    def fit(self, X, y):
        fit = delayed(lambda model, copier: copier(model).fit(X, y))
        jobs = [fit(self.estimator, COPIERS[self.copier])] * self.n
        self.members_ = Parallel(self.n_jobs, backend="loky", batch_size=5)(jobs)
        return self

    def predict(self, X):
        return np.mean([member.predict(X) for member in self.members_], axis=0)


def n_distinct(members):
    return len({member.tree_.threshold.tobytes() for member in members})


@pytest.mark.parametrize(
    "options", [*({"copier": name} for name in COPIERS), {"n_jobs": 2}], ids=str
)
def test_the_members_differ_in_the_search_and_in_the_refit(options):
    model = make_pipeline(StandardScaler(), Average(ExtraTreeRegressor(), **options))
    search = HyperbandSearchCV(model, {"average__n": [15]}, cv=2, random_state=0).fit(X, y)
    assert n_distinct(search.best_estimator_[-1].members_) == 15
    assert search.best_score_ == pytest.approx(cross_val_score(model, X, y, cv=2).mean(), abs=0.15)
    assert search.best_score_ > 0.5


def test_clones_of_clones_differ_too():
    model = VotingRegressor([("twice", Average(Average(ExtraTreeRegressor(), 3), 3))])
    [outer] = HyperbandSearchCV(model, {}, cv=2).fit(X, y).best_estimator_.estimators_
    assert n_distinct(tree for inner in outer.members_ for tree in inner.members_) == 9


def test_the_search_repeats_on_threads(Search):
    search = Search(Average(ExtraTreeRegressor(), 3), {"n": [2, 3]}, cv=2, random_state=0)
    with parallel_config(backend="threading"):
        alone, together = (clone(search).set_params(n_jobs=n).fit(X, y) for n in (1, 2))
    assert_same_results(together.cv_results_, alone.cv_results_)
    np.testing.assert_array_equal(together.predict(X), alone.predict(X))


def test_the_refitted_model_is_pickled_without_any_of_our_classes():
    model = MultiOutputRegressor(ExtraTreeRegressor())
    best = HyperbandSearchCV(model, {}, cv=2).fit(X, np.column_stack([y, y])).best_estimator_
    assert n_distinct(best.estimators_) == 2
    assert best.estimator.random_state is None
    assert b"sksearch" not in pickle.dumps(best)
