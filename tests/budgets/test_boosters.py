"""XGBoost and LightGBM, through their own continuation."""

import numpy as np
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from xgboost import XGBClassifier, XGBRegressor, XGBRFRegressor

from sksearch import HyperbandSearchCV
from tests.budgets.checks import (
    assert_continuing_equals_a_plain_fit,
    assert_pays_only_for_what_it_lacks,
    train_through,
)

QUIET = {"verbose": -1, "n_jobs": 1}


@pytest.mark.parametrize(
    "model",
    [
        XGBClassifier(n_jobs=1),
        XGBRegressor(n_jobs=1, objective="reg:absoluteerror"),
        LGBMClassifier(**QUIET),
        LGBMRegressor(**QUIET),
        LGBMRegressor(min_child_samples=999, **QUIET),
    ],
    ids=lambda model: type(model).__name__,
)
def test_continuing_equals_a_plain_fit(model):
    assert_continuing_equals_a_plain_fit(model)


@pytest.mark.parametrize(
    "model",
    [
        XGBRegressor(n_jobs=1, subsample=0.5),
        XGBRFRegressor(n_jobs=1),
        LGBMRegressor(feature_fraction=0.5, **QUIET),
        LGBMRegressor(boosting_type="dart", **QUIET),
    ],
    ids=lambda model: type(model).__name__,
)
def test_what_would_differ_is_not_paused(model):
    assert train_through(model, [3])[1] is None


@pytest.mark.parametrize(
    ("model", "name", "library"),
    [
        (XGBClassifier(n_estimators=9, n_jobs=1), "max_depth", "xgboost"),
        (LGBMClassifier(n_estimators=9, **QUIET), "num_leaves", "lightgbm"),
    ],
    ids=["xgboost", "lightgbm"],
)
def test_a_promoted_booster_pays_only_for_the_rounds_that_it_lacks(Search, model, name, library):
    assert_pays_only_for_what_it_lacks(
        Search, model, {name: range(2, 12)}, f"{library}.Booster.update"
    )


@pytest.mark.parametrize("model", [XGBRegressor(), LGBMRegressor()], ids=["xgboost", "lightgbm"])
def test_the_automatic_budget_is_the_default_number_of_trees(model):
    plan = HyperbandSearchCV(model, {}).plan(np.zeros((2000, 1)), np.arange(2000.0))
    assert (plan.resource, plan.brackets[0].n_resources) == ("n_estimators", [100])
