"""Continued and cut-back models beside plain fits, for drawn parameters and odd data."""

import catboost
import lightgbm
import pytest
import xgboost
from hypothesis import assume, event, given
from hypothesis import strategies as st
from sklearn import ensemble, linear_model, neural_network
from sklearn.base import clone, is_classifier

from sksearch import HyperbandSearchCV
from sksearch._budgets import libraries
from sksearch._budgets.libraries import catboost as our_catboost
from sksearch._budgets.libraries import lightgbm as our_lightgbm
from sksearch._budgets.libraries import xgboost as our_xgboost
from tests.drawing import boosters
from tests.drawing.comparing import (
    assert_every_row_is_plain,
    draws,
    own_scorer,
    scorer_of_predictions,
    with_steps_for,
)
from tests.drawing.data import Data, data_sets
from tests.drawing.parameters import declared_ranges, some_of

pytestmark = pytest.mark.filterwarnings("ignore")
STEPS = 9
XGB = {"n_jobs": 1, "verbosity": 0, "random_state": 0, "enable_categorical": True}
LGBM = {"n_jobs": 1, "verbose": -1, "min_child_samples": 3, "random_state": 0}
CAT = {"thread_count": 1, "verbose": False, "allow_writing_files": False, "depth": 2}
SKLEARN = [
    *(getattr(ensemble, name) for name in ensemble.__all__ if not name.startswith(("St", "V"))),
    *(neural_network.MLPClassifier, neural_network.MLPRegressor),
    *(linear_model.SGDClassifier, linear_model.SGDRegressor, linear_model.Perceptron),
]
_MODELS = [
    *(
        (cls(random_state=0), declared_ranges(cls))
        for cls in SKLEARN
        if cls not in (ensemble.BaseEnsemble, ensemble.RandomTreesEmbedding)
    ),
    (xgboost.XGBClassifier(**XGB), boosters.XGBOOST),
    (xgboost.XGBRegressor(**XGB), boosters.XGBOOST),
    (lightgbm.LGBMClassifier(**LGBM), boosters.LIGHTGBM),
    (lightgbm.LGBMRegressor(**LGBM), boosters.LIGHTGBM),
    (catboost.CatBoostClassifier(learning_rate=0.3, **CAT), boosters.CATBOOST),
    (catboost.CatBoostRegressor(learning_rate=0.3, **CAT), boosters.CATBOOST),
]
MODELS = {type(model).__name__: (model, ranges) for model, ranges in _MODELS}


def assert_shortcuts_are_exact(model, data, counts=None, scorer=own_scorer, validates=False):
    """With `counts` in the grid the model is cut back, and without them it is continued."""
    estimator, prefix = with_steps_for(model, data)
    count = prefix + libraries.adapter_for(model).step_parameter(model)
    fit_params = {} if data.weights is None else {f"{prefix}sample_weight": data.weights}
    if validates and not prefix:
        fit_params["eval_set"] = [(data.X[40:], data.y[40:])]
    search = HyperbandSearchCV(estimator, {count: counts}, scoring=scorer)
    if counts is None:
        seeds = {f"{prefix}random_state": [model.get_params().get("random_state", 0), 11, 12]}
        search = HyperbandSearchCV(estimator, seeds, resource=count, scoring=scorer)
        search.set_params(min_resources=1, max_resources=STEPS, n_brackets=1, n_iter=3)
    return assert_every_row_is_plain(search, data, fit_params)


@pytest.mark.parametrize("name", MODELS)
@draws(4)
@given(st.data())
def test_continued_and_cut_back_models_are_plain_fits(name, drawn):
    model, ranges = MODELS[name]
    model = clone(model).set_params(**drawn.draw(some_of(ranges), "parameters"))
    try:
        is_classifier(clone(model).set_params(random_state=0))
    except (catboost.CatBoostError, RuntimeError, TypeError):  # as two names for one parameter
        assume(False)
    data = drawn.draw(data_sets(is_classifier(model)), "data")
    counts = drawn.draw(st.sampled_from([None, [1, 4, STEPS], [3, 20]]), "counts")
    is_booster = not type(model).__module__.startswith("sklearn")
    validates = is_booster and drawn.draw(st.booleans(), "validates")
    reads_model = drawn.draw(st.booleans(), "own scorer")
    scorer = own_scorer if reads_model else scorer_of_predictions(model)
    n_scores = assert_shortcuts_are_exact(model, data, counts, scorer, validates)
    event(f"some fits succeeded: {n_scores > 0}")


@pytest.mark.parametrize(
    ("checked", "ranges"),
    [
        (our_xgboost._STATELESS | our_xgboost._SEQUENTIAL, boosters.XGBOOST),
        (our_lightgbm._STATELESS | our_lightgbm._SEQUENTIAL, boosters.LIGHTGBM),
        (our_catboost._CHECKED, boosters.CATBOOST),
    ],
    ids=["xgboost", "lightgbm", "catboost"],
)
def test_every_parameter_that_counts_as_checked_is_drawn(checked, ranges):
    assert checked - ranges.keys() <= {"n_estimators"}


ORDERED = {"shuffle": False, "tol": None, "random_state": 0}
BALANCED = {"class_weight": "balanced", "bootstrap": True, "random_state": 0}
KNOWN_TRAPS = {
    "a category that a fold lacks": (xgboost.XGBRegressor(**XGB), Data(0, 0, {"categories"})),
    "rounds without a split": (
        lightgbm.LGBMRegressor(colsample_bytree=0.1, min_split_gain=3e6, **LGBM),
        Data(0, 0, {"large targets"}),
    ),
    "rounding at a pause": (
        linear_model.SGDClassifier(loss="log_loss", **ORDERED),
        Data(0, 2, {"float32"}),
    ),
    "bins from a sample": (
        lightgbm.LGBMRegressor(subsample_for_bin=4, **LGBM),
        Data(478, 0, {"float32", "NaN"}),
    ),
    "a base score for several targets": (
        xgboost.XGBRegressor(base_score=0.2, **XGB),
        Data(0, 0, {"several targets"}),
    ),
    "balanced weights": (ensemble.ExtraTreesClassifier(**BALANCED), Data(0, 2, {"weights"})),
}


@pytest.mark.parametrize("counts", [None, [2, 5, 20]], ids=["continued", "cut back"])
@pytest.mark.parametrize("name", KNOWN_TRAPS)
def test_a_known_trap(name, counts):
    model, data = KNOWN_TRAPS[name]
    assert assert_shortcuts_are_exact(model, data, counts)
