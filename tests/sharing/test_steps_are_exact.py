"""Sharing a pipeline's earlier steps changes no score."""

import re
from datetime import date
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import FixedThresholdClassifier, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

from sksearch import HyperbandSearchCV
from tests.helpers import budgets_reached
from tests.plain_fits import (
    CLASSES,
    NUMBERS,
    assert_rungs_are_plain,
    assert_scores_are_plain,
)

X, y = NUMBERS


class Columns(TransformerMixin, BaseEstimator):
    def __init__(self, which=None):
        self.which = which

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        which = self.which
        if isinstance(which, dict):
            return X[:, [next(iter(which))]]
        if isinstance(which, date | np.datetime64):
            return X[:, : pd.Timestamp(which).day]
        return X[:, : pd.Timedelta(which).days]


def first_columns(n):
    class First(TransformerMixin, BaseEstimator):
        def fit(self, X, y=None):
            return self

        def transform(self, X):
            return X[:, :n]

    return First()


LOOK_ALIKES = {
    "frozen": {"step": [FrozenEstimator(PCA(2).fit(X[rows])) for rows in (slice(9), slice(99))]},
    "class factory": {"step": [first_columns(1), first_columns(4)]},
    "timedeltas": {"step__which": [pd.Timedelta(days=1), pd.Timedelta(days=4)]},
    "numpy timedeltas": {"step__which": [np.timedelta64(n, "D") for n in (1, 2, 4)]},
    "numpy dates": {"step__which": [np.datetime64(f"2020-01-0{n}") for n in (1, 2, 4)]},
    "reordered dicts": {"step__which": [{0: 1, 3: 1}, {3: 1, 0: 1}]},
}


@pytest.mark.parametrize("name", LOOK_ALIKES)
def test_values_that_look_alike_get_scores_of_their_own(name):
    model = Pipeline([("step", Columns()), ("ridge", Ridge())])
    search = assert_scores_are_plain(model, LOOK_ALIKES[name], NUMBERS)
    [values] = LOOK_ALIKES[name].values()
    assert len(set(search.cv_results_["mean_test_score"])) == len(values)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_two_tokenizers_get_scores_of_their_own(n_jobs):
    labels = np.arange(40) % 2
    texts = [f"word {label}" for label in labels]
    model = Pipeline([("count", CountVectorizer(token_pattern=None)), ("m", LogisticRegression())])
    grid = {"count__tokenizer": [re.compile("[a-z]+").findall, re.compile(r"\d").findall]}
    with parallel_config(backend="multiprocessing"):
        search = assert_scores_are_plain(model, grid, (texts, labels), n_jobs=n_jobs)
    assert list(search.cv_results_["mean_test_score"]) == [0.5, 1]


def test_a_search_without_a_checkpoint_takes_no_fingerprint():
    model = make_pipeline(StandardScaler(), RandomForestRegressor(9, random_state=0))
    grid = {"standardscaler__with_mean": [True, False], "randomforestregressor__max_depth": [2, 4]}
    with mock.patch("sksearch._checkpoint.digest.Digest.of", side_effect=SystemError):
        assert_rungs_are_plain(model, grid, NUMBERS, "randomforestregressor__n_estimators")


class ClipsPredictions(Pipeline):
    def predict(self, X):
        return np.clip(super().predict(X), 10, 20)


class HasItsOwnScore(Pipeline):
    def score(self, X, y):
        return -np.abs(self.predict(X) - y).max()


class ShiftsTargets(TransformedTargetRegressor):
    def fit(self, X, y):
        return super().fit(X, y + 1)


@pytest.mark.parametrize("cls", [ClipsPredictions, HasItsOwnScore])
def test_a_pipeline_that_overrides_anything_is_fitted_whole(cls):
    model = cls([("scale", StandardScaler()), ("ridge", Ridge())])
    assert_scores_are_plain(model, {"ridge__alpha": [1, 100]}, NUMBERS)
    assert_scores_are_plain(Pipeline([("in", model)]), {"in__ridge__alpha": [1, 100]}, NUMBERS)


class Jitter(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.rng_ = np.random.default_rng(0)
        return self

    def transform(self, X):
        return X + self.rng_.normal(size=X.shape)


def refits(pipeline, X, y):
    score = pipeline.score(X, y)
    pipeline.fit(3 * X, y)
    return score


@pytest.mark.parametrize(("step", "scoring"), [(Jitter(), None), (StandardScaler(), refits)])
def test_scoring_leaves_no_trace_in_shared_steps(step, scoring):
    model = TransformedTargetRegressor(make_pipeline(step, Ridge()), transformer=StandardScaler())
    grid = {"regressor__ridge__alpha": [1, 10, 100]}
    assert_scores_are_plain(model, grid, NUMBERS, scoring=scoring, return_train_score=True)


def test_a_kernel_is_cut_for_the_models_that_take_one():
    features, labels = CLASSES
    grid = {"svc__kernel": ["linear", "precomputed"]}
    assert_scores_are_plain(make_pipeline(SVC()), grid, (features @ features.T / 100, labels))


FOREST = RandomForestRegressor(9, ccp_alpha=1e-9, random_state=0)  # pruned, so it is warm-started
LOG = {"func": np.arcsinh, "inverse_func": np.sinh}
WRAPPED = {
    "regressor__": TransformedTargetRegressor(FOREST, **LOG),
    "regressor__m__": TransformedTargetRegressor(Pipeline([("s", PCA(3)), ("m", FOREST)]), **LOG),
    "t__regressor__": Pipeline([("s", PCA(3)), ("t", TransformedTargetRegressor(FOREST, **LOG))]),
    "estimator__": FixedThresholdClassifier(
        RandomForestClassifier(9, ccp_alpha=1e-9, random_state=0), threshold=0.3
    ),
}


@pytest.mark.parametrize("prefix", WRAPPED)
def test_a_model_inside_a_wrapper_is_continued(prefix):
    model, data = WRAPPED[prefix], CLASSES if prefix == "estimator__" else NUMBERS
    grid, resource = {f"{prefix}max_depth": range(1, 10)}, f"{prefix}n_estimators"
    assert_rungs_are_plain(model, grid, data, resource)
    search = HyperbandSearchCV(model, grid, cv=2, resource=resource, n_brackets=1, refit=False)
    tree = DecisionTreeRegressor.__mro__[2]
    with mock.patch.object(tree, "_fit", autospec=True, side_effect=tree._fit) as fit:
        search.fit(*data)
    assert fit.call_count == budgets_reached(search)


def test_a_wrapper_that_overrides_its_fit_is_fitted_whole():
    grid = {"regressor__max_depth": range(1, 10)}
    assert_rungs_are_plain(ShiftsTargets(FOREST), grid, NUMBERS, "regressor__n_estimators")


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_an_encoder_that_does_not_shuffle_gets_no_seed(Search):
    rng = np.random.default_rng(0)
    X, y = rng.integers(5, size=(60, 2)), rng.normal(size=60)
    model = make_pipeline(TargetEncoder(shuffle=False), Ridge())
    search = Search(model, {"ridge__alpha": [1.0]}, error_score="raise").fit(X, y)
    assert search.best_score_ == pytest.approx(cross_val_score(model, X, y).mean())
