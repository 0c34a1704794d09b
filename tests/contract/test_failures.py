"""Candidates that raise, or score NaN or infinity."""

import numpy as np
import pytest
from sklearn.exceptions import FitFailedWarning

from tests.helpers import BEST, NO_DATA, formula_search, learning_bowl


def crash():
    raise RuntimeError("the reason")


@pytest.mark.parametrize("error_score", [np.nan, 99.0])
@pytest.mark.parametrize("fault", [crash, lambda: np.nan, lambda: np.inf, lambda: -np.inf])
def test_failures_never_win_and_warn_once(Search, fault, error_score):
    search = formula_search(
        Search, lambda p: fault() if p.a in (0, 5) else learning_bowl(p), error_score=error_score
    )
    with pytest.warns(FitFailedWarning if fault is crash else UserWarning) as caught:
        search.fit(*NO_DATA)
    assert len(caught) == 1
    assert search.best_params_ == BEST
    results = search.cv_results_
    failed = np.isin(results["param_a"].data, (0, 5))
    assert results["rank_test_score"][failed].min() > results["rank_test_score"][~failed].max()
    if fault is crash:
        assert "the reason" in str(caught[0].message)
        np.testing.assert_array_equal(results["mean_test_score"][failed], error_score)


@pytest.mark.parametrize(("fault", "cause"), [(crash, "the reason"), (lambda: np.nan, "NaN")])
def test_if_all_fail_one_error_gives_the_causes(Search, fault, cause):
    search = formula_search(Search, lambda p: fault())
    with pytest.raises(ValueError, match=f"(?s){cause}"):
        search.fit(*NO_DATA)
    assert np.isnan(search.cv_results_["mean_test_score"]).all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_when_the_finalists_fail_a_runner_up_wins(Search):
    search = formula_search(
        Search, lambda p: crash() if p.steps == 27 and p.a > 0 else learning_bowl(p)
    ).fit(*NO_DATA)
    assert search.best_params_["a"] == 0
    assert search.cv_results_["n_resources"][search.best_index_] == 27


def test_a_failing_second_metric_does_not_disqualify(Search):
    scoring = {"main": lambda model, X, y: model.score_, "broken": lambda model, X, y: crash()}
    with pytest.warns(UserWarning, match="the reason"):
        search = formula_search(Search, scoring=scoring, refit="main").fit(*NO_DATA)
    assert search.best_params_ == BEST
    assert np.isnan(search.cv_results_["mean_test_broken"]).all()
