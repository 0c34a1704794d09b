"""Set-ups in which continuing a model would not give what a plain fit gives."""

import numpy as np
import pandas as pd
import pytest
from catboost import CatBoostClassifier
from imblearn.ensemble import BalancedRandomForestClassifier
from lightgbm import LGBMRegressor
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.model_selection import GridSearchCV
from xgboost import XGBClassifier, XGBRegressor

from sksearch import HyperbandSearchCV
from sksearch._budgets.libraries import lightgbm, xgboost
from tests.budgets.checks import train_through
from tests.plain_fits import CLASSES, NUMBERS, assert_rungs_are_plain, one_split

DEPTHS = {"max_depth": [1, 2, 3, 5]}
XGB = {"n_estimators": 9, "n_jobs": 1}
LGBM = XGB | {"verbose": -1}
FRAME = pd.DataFrame(NUMBERS[0], columns=list("abcdef")), NUMBERS[1]


class OwnLightGBM(LGBMRegressor):
    def fit(self, X, y):
        return super().fit(X, y, sample_weight=y**2)


class OwnXGBoost(XGBRegressor):
    def fit(self, X, y):
        return super().fit(X, y, sample_weight=y**2)


class DrawsOtherTrees(RandomForestRegressor):
    def _make_estimator(self, append=True, random_state=None):
        random_state.randint(9)
        return super()._make_estimator(append, random_state)


class OnlyAdds(RandomForestRegressor):
    def __init__(self, n_estimators=9, max_depth=None):
        super().__init__(n_estimators, max_depth=max_depth, random_state=0)

    def describe(self):
        return f"{self.n_estimators} trees"


CASES = {
    "balanced forest": (BalancedRandomForestClassifier(24, random_state=0), CLASSES),
    "other trees": (DrawsOtherTrees(9, random_state=0), NUMBERS),
    "a subclass that only adds": (OnlyAdds(), NUMBERS),
    "own lightgbm fit": (OwnLightGBM(**LGBM), NUMBERS),
    "own xgboost fit": (OwnXGBoost(**XGB), NUMBERS),
    "two metrics": (XGBClassifier(eval_metric=["auc", "logloss"], **XGB), CLASSES),
    "constraints by name": (XGBRegressor(monotone_constraints={"a": 1}, **XGB), FRAME),
    "ranking": (XGBRegressor(objective="rank:pairwise", **XGB), CLASSES),
}


@pytest.mark.parametrize("name", CASES)
def test_scores_are_those_of_plain_fits(name):
    model, data = CASES[name]
    assert_rungs_are_plain(model, DEPTHS, data, "n_estimators")


def test_a_subclass_that_only_adds_keeps_its_continuation():
    assert train_through(OnlyAdds(), [3])[1] is not None


def test_a_monitor_that_stops_early():
    monitor = {"monitor": lambda stage, model, _: stage == 1}
    model = GradientBoostingRegressor(n_estimators=9, random_state=0)
    assert_rungs_are_plain(model, DEPTHS, NUMBERS, "n_estimators", monitor)


def test_catboost_with_lists_in_the_grid():
    model = CatBoostClassifier(iterations=9, verbose=0, thread_count=1, allow_writing_files=False)
    grid = {"class_weights": [[1, 1], [1, 3]], "depth": [2, 3]}
    options = {"cv": 2, "scoring": "neg_log_loss"}
    ours = HyperbandSearchCV(model, grid, resource="iterations", min_resources=3, **options)
    ours.fit(*CLASSES)
    winner = {name: [value] for name, value in ours.best_params_.items()}
    assert ours.best_score_ == GridSearchCV(model, winner, **options).fit(*CLASSES).best_score_


@pytest.mark.filterwarnings("ignore:(?s).*future_option")
def test_a_setting_that_we_have_not_checked_is_not_continued():
    assert train_through(XGBRegressor(future_option=1, **XGB), [3])[1] is None
    assert train_through(LGBMRegressor(future_option=1, **LGBM), [3])[1] is None


@pytest.mark.parametrize(
    "model",
    [
        *(XGBRegressor(objective=name, **XGB) for name in xgboost._OBJECTIVES),
        *(LGBMRegressor(objective=name, **LGBM) for name in lightgbm._OBJECTIVES),
    ],
    ids=lambda model: f"{type(model).__name__}-{model.objective}",
)
def test_every_objective_that_is_continued(model):
    X, y = NUMBERS[0], (NUMBERS[1] + 5) / 40
    if model.objective.startswith(("binary", "multi")):
        y = (y > 0.5).astype(int)
    if model.objective.startswith("multi"):
        model.set_params(num_class=2)
    if model.objective == "reg:quantileerror":
        model.set_params(quantile_alpha=0.3)

    def scoring(model, X, y):
        return float(np.square(model.predict(X).astype(float)).mean())

    assert_rungs_are_plain(
        model, DEPTHS, (X, y), "n_estimators", scoring=scoring, cv=one_split(240)
    )
