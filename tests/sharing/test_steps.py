import time
from collections import Counter

import numpy as np
import pytest
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder

from sksearch import HyperbandSearchCV
from tests.helpers import FITS, assert_same_results, in_turn

X, y = make_classification(200, 5, weights=[0.8], random_state=0)
FOREST = RandomForestClassifier(9, random_state=0)


class Scale(TransformerMixin, BaseEstimator):
    def __init__(self, by=1.0):
        self.by = by

    def fit(self, X, y=None):
        FITS.append((self.by, X.tobytes()))
        return self

    def transform(self, X):
        return X * self.by


class FlipsLabels(Pipeline):
    def fit(self, X, y):
        return super().fit(X, 1 - y)


def search_forest(cls, pipeline, space=(), **options):
    prefix = next(name for name in pipeline.get_params() if name.endswith("n_estimators"))[:-12]
    space = {f"{prefix}max_depth": range(1, 10), **dict(space)}
    options = {"cv": 2, "refit": False, "scoring": "neg_log_loss", "random_state": 0} | options
    return cls(pipeline, space, resource=f"{prefix}n_estimators", **options).fit(X, y)


def test_earlier_steps_are_fitted_once_per_fold_and_setting(Search, fits):
    search_forest(Search, make_pipeline(Scale(), FOREST), {"scale__by": [1.0, 2.0]})
    folds = [X[train].tobytes() for train, _ in StratifiedKFold(2).split(X, y)]
    assert Counter(fits) == {(by, fold): 1 for by in (1.0, 2.0) for fold in folds}


def test_the_cache_keeps_to_its_limit_and_changes_no_result(fits, monkeypatch):
    cached = search_forest(HyperbandSearchCV, make_pipeline(Scale(), FOREST))
    n_cached = len(fits)
    fits.clear()
    monkeypatch.setenv("SKSEARCH_MEMORY_MB", "0")
    uncached = search_forest(HyperbandSearchCV, make_pipeline(Scale(), FOREST))
    assert len(fits) > n_cached
    assert_same_results(uncached.cv_results_, cached.cv_results_)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("Search", "pipeline"),
    in_turn(
        make_sampling_pipeline(StandardScaler(), SMOTE(random_state=0), FOREST),
        make_pipeline(TargetEncoder(random_state=0), FOREST),
        make_pipeline(Scale(), make_pipeline("passthrough", StandardScaler(), FOREST)),
        FlipsLabels([("scale", Scale()), ("forest", FOREST)]),
    ),
)
def test_scores_equal_those_of_the_whole_pipeline(Search, pipeline):
    search = search_forest(Search, pipeline)
    winner = clone(pipeline).set_params(**search.best_params_)
    assert search.best_score_ == cross_val_score(winner, X, y, cv=2, scoring="neg_log_loss").mean()


def test_a_custom_scorer_gets_the_whole_pipeline_and_raw_rows():
    def scorer(pipeline, rows, labels):
        assert pipeline["scale"].by == 3.0 and np.isin(rows, X).all()
        return pipeline.score(rows, labels)

    pipeline = make_pipeline(Scale(3.0), FOREST)
    assert search_forest(HyperbandSearchCV, pipeline, scoring=scorer).best_score_ > 0.8


@pytest.mark.parametrize("routing", [False, True])
def test_weights_reach_each_step_and_overwritten_input_is_not_shared(routing):
    weights = np.random.default_rng(0).uniform(size=200)
    with config_context(enable_metadata_routing=routing):
        scaler, ridge = StandardScaler(), Ridge(copy_X=False)
        params = {"standardscaler__sample_weight": weights, "ridge__sample_weight": weights**2}
        if routing:
            scaler.set_fit_request(sample_weight="first")
            ridge.set_fit_request(sample_weight="second")
            params = {"first": weights, "second": weights**2}
        ours, theirs = (
            cls(make_pipeline(scaler, ridge), {"ridge__alpha": [1, 10, 100]}, cv=2, refit=False)
            .set_params(scoring="r2")
            .fit(X, y, **params)
            .cv_results_
            for cls in (HyperbandSearchCV, GridSearchCV)
        )
    assert np.isfinite(theirs["mean_test_score"]).all()
    assert_same_results(ours, theirs)


class Shift(Scale):
    def fit(self, X, y=None, sample_weight=None):
        FITS.append((-self.by, X.tobytes()))
        return self


@pytest.mark.parametrize("scoring", ["r2", lambda model, X, y: model.score(X, y)])
def test_a_step_is_fitted_once_for_each_setting_of_itself_and_those_before_it(fits, scoring):
    model = make_pipeline(Scale(), "passthrough", Shift(), Ridge())
    grid = {"scale__by": [1, 2], "shift__by": [3, 4, 5], "ridge__alpha": [1, 100]}
    options, weights = {"cv": 2, "scoring": scoring, "refit": False}, np.linspace(1, 2, len(y))
    routed = {"shift__sample_weight": weights, "ridge__sample_weight": weights}
    ours = HyperbandSearchCV(model, grid, **options).fit(X, y, **routed)
    assert Counter(by for by, _ in fits) == {1: 2, 2: 2, -3: 4, -4: 4, -5: 4}
    theirs = GridSearchCV(model, grid, **options).fit(X, y, **routed)
    assert_same_results(ours.cv_results_, theirs.cv_results_)


def test_models_that_the_grid_swaps_share_the_steps_before_them(fits):
    model = Pipeline([("scale", Scale()), ("m", Ridge())])
    HyperbandSearchCV(model, {"m": [Ridge(), FOREST]}, cv=2, refit=False).fit(X, y)
    assert len(fits) == 2


class Vocabulary(Scale):
    def __sklearn_is_fitted__(self):
        return True

    def __reduce_ex__(self, protocol):
        FITS.append("copied")
        return super().__reduce_ex__(protocol)


@pytest.mark.parametrize("options", [{"scoring": lambda *_: 1}, {"return_train_score": True}])
def test_a_frozen_step_is_never_copied(fits, options):
    model = make_pipeline(FrozenEstimator(Vocabulary().fit(X)), Scale(), Ridge())
    search = HyperbandSearchCV(model, {"ridge__alpha": [1, 10]}, cv=2, **options).fit(X, y)
    assert np.isfinite(search.best_score_) and "copied" not in fits


class Slow(Scale):
    def fit(self, X, y=None):
        time.sleep(0.1)
        return self


def test_a_steps_time_is_divided_among_the_settings_that_it_served():
    grid = {"ridge__alpha": [1, 2, 3, 4]}
    search = HyperbandSearchCV(make_pipeline(Slow(), Ridge()), grid, cv=2, refit=False).fit(X, y)
    assert (search.cv_results_["mean_fit_time"] >= 0.1 / 4).all()
