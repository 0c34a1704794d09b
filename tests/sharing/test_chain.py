"""Rules plug in without a change anywhere else, and whatever they leave is fitted plainly."""

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sksearch import HyperbandSearchCV
from sksearch._sharing.rules import RULES
from tests.helpers import assert_same_results
from tests.sharing.toy_rule import ShiftedMean, Shifts

X, y = np.arange(40.0)[:, None], np.sin(np.arange(40.0))
MODEL = make_pipeline(StandardScaler(), ShiftedMean())
GRID = {"shiftedmean__power": [1, 2], "shiftedmean__shift": [-1, 0, 1, 0]}


class GivesUp(Shifts):
    def serve(self, settings, data, rest):
        yield next(super().serve(settings, data, rest))
        raise RuntimeError("a rule's own fault")


@pytest.fixture
def registered(request):
    RULES.append(request.param)
    yield
    RULES.pop()


@pytest.mark.parametrize(
    ("registered", "n_fits"), [(Shifts(), 2 * 2), (GivesUp(), 2 * 2 * 3)], indirect=["registered"]
)
def test_a_new_rule_serves_a_model_inside_a_pipeline(registered, n_fits, fits):
    ours = HyperbandSearchCV(MODEL, GRID, cv=2, refit=False).fit(X, y)
    assert len(fits) == n_fits
    assert_same_results(ours.cv_results_, GridSearchCV(MODEL, GRID, cv=2).fit(X, y).cv_results_)
