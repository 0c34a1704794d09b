"""A booster bins a fold once for all parameters that do not shape the bins."""

from unittest import mock

import lightgbm
import pytest
import xgboost
from sklearn import model_selection

from sksearch import GridSearchCV
from tests.helpers import assert_same_results
from tests.plain_fits import CLASSES


@pytest.mark.parametrize(
    ("model", "binning"),
    [
        (lightgbm.LGBMClassifier(n_jobs=1, verbose=-1), (lightgbm.Dataset, "_lazy_init")),
        (xgboost.XGBClassifier(n_jobs=1), (xgboost.QuantileDMatrix, "__init__")),
    ],
    ids=["lightgbm", "xgboost"],
)
def test_bins_are_built_once_per_fold_and_number_of_bins(model, binning):
    grid = {"max_depth": [1, 2], "reg_alpha": [0, 1], "n_estimators": [2, 4], "max_bin": [8, 64]}
    search = GridSearchCV(model, grid, cv=2, refit=False, scoring="neg_log_loss")
    with mock.patch.object(*binning, autospec=True, side_effect=getattr(*binning)) as build:
        search.fit(*CLASSES)
    assert build.call_count == 2 * 2
    plain = model_selection.GridSearchCV(model, grid, cv=2, scoring="neg_log_loss").fit(*CLASSES)
    assert_same_results(search.cv_results_, plain.cv_results_)
