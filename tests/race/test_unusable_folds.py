"""A fold that no setting can fit or score leaves the decision to the others."""

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, TimeSeriesSplit

from tests.helpers import assert_same_results, cost

pytestmark = pytest.mark.filterwarnings("ignore")
X, y = make_classification(400, 8, n_informative=5, flip_y=0.1, random_state=0)
y = np.where(np.arange(400) < 80, 0, y)  # the first window, and the first group, have no positive
GROUPS = np.arange(400) // 80
GRID = {"C": np.logspace(-4, 1, 10).tolist(), "fit_intercept": [True, False]}
WINDOWS = {"cv": TimeSeriesSplit(4), "scoring": "neg_log_loss", "error_score": 0}


@pytest.fixture(scope="module")
def plain():
    return GridSearchCV(LogisticRegression(), GRID, **WINDOWS).fit(X, y)


def test_an_exhaustive_search_has_the_grids_numbers(Search, plain):
    search = Search(LogisticRegression(), GRID, **WINDOWS).fit(X, y)
    assert_same_results(search.cv_results_, plain.cv_results_)
    assert search.best_index_ == plain.best_index_ > 0


@pytest.mark.parametrize(
    "options",
    [{"racing": True}, {"racing": False, "min_resources": 100}, {"racing": True, "n_iter": 1}],
    ids=str,
)
def test_the_other_folds_decide(Search, plain, options):
    search = Search(LogisticRegression(), GRID, random_state=0, **WINDOWS, **options).fit(X, y)
    results, best = search.cv_results_, search.best_index_
    row = plain.cv_results_["params"].index(search.best_params_)
    assert search.best_score_ == plain.cv_results_["mean_test_score"][row]
    assert (results["split0_test_score"][best], results["rank_test_score"][best]) == (0, 1)
    assert search.as_grid_search().cv_results_["mean_test_score"].max() == search.best_score_
    if "n_iter" not in options:
        assert search.best_score_ == pytest.approx(plain.best_score_, rel=0.03)
        assert cost(search) < 20


def test_a_callable_refit_gets_its_table_when_one_group_has_no_score(Search):
    def skips_nan(results):
        scores = [results[f"split{fold}_test_score"] for fold in range(5)]
        assert np.isnan(scores[0]).all() and np.isnan(results["mean_test_score"]).all()
        return int(np.nanmean(scores, axis=0).argmax())

    def winners_mean(cls, **options):
        options |= {"cv": LeaveOneGroupOut(), "scoring": "roc_auc", "refit": skips_nan}
        search = cls(LogisticRegression(), GRID, **options).fit(X, y, groups=GROUPS)
        results = search.cv_results_
        return np.mean([results[f"split{f}_test_score"][search.best_index_] for f in range(1, 5)])

    ours = winners_mean(Search, racing=True, random_state=0)
    assert ours == pytest.approx(winners_mean(GridSearchCV), abs=0.002)
