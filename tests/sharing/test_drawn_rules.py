"""Every rule beside scikit-learn's search, for drawn grids, parameters, scorers and odd data."""

from types import SimpleNamespace

import lightgbm
import numpy as np
import pytest
import xgboost
from hypothesis import event, given
from hypothesis import strategies as st
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.metrics import make_scorer
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MaxAbsScaler
from sklearn.tree._tree import Tree

from sksearch import GridSearchCV
from sksearch._sharing import known_models as known
from tests.drawing import boosters
from tests.drawing.comparing import (
    assert_as_scikit_learn,
    checksum,
    draws,
    scorers_for,
    with_steps_for,
)
from tests.drawing.data import FOLDS, data_sets
from tests.drawing.parameters import declared_ranges, grids, some_of

pytestmark = pytest.mark.filterwarnings("ignore")
OF_TREES = {
    "max_depth": [None, 1, 3, 6, 9, 30],
    "max_leaf_nodes": [None, 2, 9, 40, 90],
    "min_samples_split": [2, 3, 4, 5, 0.05],
    "min_samples_leaf": [1, 2, 3],
    "max_features": ["sqrt", "log2", None, 2, 5, 0.5, 1.0],
}
OF_LINEAR = {"max_iter": [1, 3, 10, 40, 300], "random_state": [0, 1], "l1_ratio": [0, 0.3, 0.6, 1]}
OF_KERNELS = {
    "kernel": ["linear", "rbf", "poly", "sigmoid"],
    "gamma": [0.01, 0.3, 2.0],
    "degree": [2, 3],
    "coef0": [0.0, 1.0],
}
OF_BOOSTERS = {"max_depth": [1, 3], "learning_rate": [0.1, 0.5], "n_estimators": [2, 5]}
# For each family, the values on which its rules act. A grid gets some of them, and some others.
SHARED = {
    known.TREES: OF_TREES,
    (*known.FORESTS, *known.BOOSTING): OF_TREES | {"n_estimators": [1, 3, 6]},
    known.HISTOGRAM_BOOSTING: {k: OF_TREES[k] for k in ("max_depth", "max_leaf_nodes")}
    | {"max_iter": [2, 5]},
    (*known.LOGISTIC, *known.COORDINATE_DESCENT, *known.RIDGES): OF_LINEAR,
    (*known.SGD, *known.LINEAR_SVMS): OF_LINEAR,
    known.KERNEL_SVMS: OF_KERNELS | {"C": [0.1, 1, 10], "max_iter": [5, 60, 3000]},
    known.KERNEL_RIDGE: OF_KERNELS | {"alpha": [0.01, 1.0]},
    known.NEIGHBOURS: {"n_neighbors": [1, 2, 4, 7, 29, 31, 60], "weights": ["uniform", "distance"]},
}
QUICK = {"random_state": 0, "n_estimators": 4, "max_iter": 30, "min_samples_leaf": 2}


def quick(cls):
    model = cls()
    return model.set_params(**{k: v for k, v in QUICK.items() if k in model.get_params()})


def without_endless_fits(cls):
    ranges = declared_ranges(cls)
    if cls in known.KERNEL_SVMS:
        ranges["max_iter"] = st.sampled_from([1, 20, 5000])
    return ranges


XGB = {"n_jobs": 1, "verbosity": 0, "random_state": 0, "enable_categorical": True}
LGBM = {"n_jobs": 1, "verbose": -1, "min_child_samples": 3, "random_state": 0}
_MODELS = [
    *(
        (quick(cls), without_endless_fits(cls), shared)
        for classes, shared in SHARED.items()
        for cls in classes
    ),
    (xgboost.XGBClassifier(n_estimators=3, **XGB), boosters.XGBOOST, OF_BOOSTERS),
    (xgboost.XGBRegressor(n_estimators=3, **XGB), boosters.XGBOOST, OF_BOOSTERS),
    (lightgbm.LGBMClassifier(n_estimators=3, **LGBM), boosters.LIGHTGBM, OF_BOOSTERS),
    (lightgbm.LGBMRegressor(n_estimators=3, **LGBM), boosters.LIGHTGBM, OF_BOOSTERS),
]
MODELS = {type(each[0]).__name__: each for each in _MODELS}


@pytest.mark.parametrize("name", MODELS)
@draws(4)
@given(st.data())
def test_every_score_is_scikit_learns(name, drawn):
    model, ranges, shared = MODELS[name]
    model = clone(model).set_params(**drawn.draw(some_of(ranges, most=4), "parameters"))
    if type(model) in known.KERNEL_SVMS and model.max_iter == QUICK["max_iter"]:
        model.max_iter = 5000
    shared = {k: v for k, v in shared.items() if k in model.get_params()}
    grid = drawn.draw(grids(shared, ranges), "grid")
    data = drawn.draw(data_sets(is_classifier(model)), "data")
    estimator, prefix = with_steps_for(model, data)
    if not prefix and drawn.draw(st.booleans(), "in a pipeline"):
        estimator, prefix = Pipeline([("scale", MaxAbsScaler()), ("m", model)]), "m__"
    fit_params = {} if data.weights is None else {f"{prefix}sample_weight": data.weights}
    # scikit-learn would score the training rows that such a fit has overwritten.
    may_overwrite = "copy_X" in grid or not getattr(model, "copy_X", True)
    scores = assert_as_scikit_learn(
        estimator,
        {prefix + key: values for key, values in grid.items()},
        data,
        fit_params,
        scoring=drawn.draw(scorers_for(model), "scoring"),
        return_train_score=drawn.draw(st.booleans(), "train scores") and not may_overwrite,
    )
    event(f"some fits succeeded: {np.isfinite(scores).any()}")


@draws(15)
@given(st.integers(0, 10**6), st.integers(2, 6), st.sampled_from(["brute", "kd_tree"]))
def test_neighbours_on_a_lattice_of_ties_vote_as_in_a_plain_fit(seed, n_values, algorithm):
    rng, n_rows = np.random.default_rng(seed), sum(map(len, FOLDS[0]))
    X = rng.integers(n_values, size=(n_rows, 2)).astype(float)
    data = SimpleNamespace(X=X, y=(X[:, 0] + (rng.random(n_rows) < 0.2)).astype(int) % 3)
    grid = {"n_neighbors": [1, 2, 5, 9, 14], "weights": ["uniform", "distance"]}
    model = KNeighborsClassifier(algorithm=algorithm)
    assert np.isfinite(
        assert_as_scikit_learn(model, grid, data, scoring=make_scorer(checksum))
    ).all()


def state_of(model):
    """Everything that it has learnt, trees included, in a form that can be compared."""
    if isinstance(model, Tree):
        state = model.__getstate__()
        return [state["nodes"].tolist(), state["values"], state["max_depth"]]
    if isinstance(model, np.random.RandomState):
        return model.get_state()
    if isinstance(model, list) or isinstance(model, np.ndarray) and model.dtype == object:
        return list(map(state_of, model))
    if isinstance(model, BaseEstimator):
        return {name: state_of(value) for name, value in vars(model).items()}
    return type(model) if type(model).__module__.startswith("sklearn") else model


@pytest.mark.parametrize("cls", [*known.FORESTS, *known.BOOSTING])
@draws(4)
@given(st.data())
def test_a_refit_by_a_rule_has_the_state_of_a_plain_one(cls, drawn):
    model = quick(cls).set_params(**drawn.draw(some_of(declared_ranges(cls), most=4), "parameters"))
    data = drawn.draw(data_sets(is_classifier(model)), "data")
    model.random_state = drawn.draw(st.sampled_from([0, None, np.random.RandomState(1)]), "seed")
    fit_params = {} if data.weights is None else {"sample_weight": data.weights}
    try:
        np.random.seed(0)
        plain = clone(model).fit(data.X, data.y, **fit_params)
    except Exception:
        return
    everything = [(np.arange(len(data.y)),) * 2]

    def refit(results):
        np.random.seed(0)
        return 0

    search = GridSearchCV(model, {}, cv=everything, scoring=lambda *_: 0, refit=refit)
    refitted = search.fit(data.X, data.y, **fit_params).best_estimator_
    np.testing.assert_equal(state_of(refitted), state_of(plain))
