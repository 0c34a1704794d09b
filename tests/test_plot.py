import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV

import sksearch
from sksearch import HOAGRegularizationCV, HyperJumpSearchCV, plot
from tests.helpers import GRID, NO_DATA, RowSpy, formula_search, numbered_rows


@pytest.fixture
def ax():
    return Figure().subplots()


def test_progress_ends_at_each_searchs_best_score(Search, ax):
    searches = [formula_search(Search).fit(*NO_DATA), GridSearchCV(RowSpy(), GRID, cv=2)]
    searches[1].fit(*numbered_rows(20))
    assert plot.plot_progress(searches, ax) is ax
    ends = [line.get_ydata()[-1] for line in ax.lines]
    assert ends == [search.best_score_ for search in searches]


def test_rungs_show_every_candidate_and_mark_the_jumps(ax):
    options = {"n_brackets": 1, "no_jump_probability": 0, "risk_threshold": 99}
    search = formula_search(HyperJumpSearchCV, **options).fit(*NO_DATA)
    plot.plot_rungs(search, ax)
    assert len(ax.lines) == len(set(search.cv_results_["candidate"]))
    assert ax.collections[0].get_offsets().tolist() == [[27, search.best_score_]]


def test_scores_tell_measured_from_estimated(Search, ax):
    search = formula_search(Search).fit(*NO_DATA)
    results = search.as_grid_search().cv_results_
    plot.plot_scores(search, "a", ax)
    drawn = {dots.get_label(): dots.get_offsets().tolist() for dots in ax.collections}
    dots = np.column_stack([results["param_a"], results["mean_test_score"]])
    is_estimate = results["is_estimate"]
    assert drawn == {
        "measured": dots[~is_estimate].tolist(),
        "estimated": dots[is_estimate].tolist(),
    }


@pytest.mark.parametrize(("params", "n_pairs"), [(None, 30), (["kind", "a"], 12)])
def test_scores_show_each_pair_of_values_once(Search, params, n_pairs, ax):
    search = formula_search(Search, space=GRID | {"kind": [None, (1, 2)]}).fit(*NO_DATA)
    plot.plot_scores(search, params, ax).figure.draw_without_rendering()
    assert sum(len(dots.get_offsets()) for dots in ax.collections) == n_pairs
    assert ax.figure.axes[1].get_ylim()[1] == search.best_score_


def test_importances_show_what_mattered(Search, ax):
    space = {f"s{i}": [0, 1] for i in range(10)}
    search = formula_search(Search, lambda p: 2 * p.s3 + p.s9, space).fit(*NO_DATA)
    plot.plot_importances(search, ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["s9", "s3"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.2, 0.8], abs=0.01)


@pytest.mark.filterwarnings("ignore:The best alpha")
def test_importances_take_an_exact_search_but_not_hoag(ax):
    X, y, grid = np.eye(6), np.arange(6.0), {"alpha": [0.1, 1], "fit_intercept": [True, False]}
    plot.plot_importances(sksearch.GridSearchCV(Ridge(), grid, cv=2).fit(X, y), ax)
    assert ax.get_yticklabels()[-1].get_text() == "fit_intercept"
    with pytest.raises(TypeError, match="no param_importances_"):
        plot.plot_importances(HOAGRegularizationCV(Ridge(), cv=2, max_iter=9).fit(X, y), ax)


@pytest.mark.parametrize(("groups", "n_lines"), [(None, 1), ([0] * 5 + [1] * 5, 2)])
def test_the_path_has_a_line_per_penalty(groups, n_lines, ax):
    search = HOAGRegularizationCV(Ridge(), feature_groups=groups)
    plot.plot_path(search.fit(*load_diabetes(return_X_y=True)), ax)
    assert len(ax.lines) == n_lines
    at_best = [line.get_ydata()[search.best_index_] for line in ax.lines]
    np.testing.assert_allclose(at_best, search.best_params_["alpha"])


@pytest.mark.filterwarnings("ignore:The best")
def test_the_path_leaves_out_what_is_no_number(ax):
    search = HOAGRegularizationCV(Ridge(), {"alpha": [0, 1, 10], "solver": ["svd"]})
    plot.plot_path(search.fit(*load_diabetes(return_X_y=True)), ax)
    assert [line.get_label() for line in ax.lines] == ["alpha"]


def test_the_wrong_search_or_name_gets_a_clear_error(ax):
    search = formula_search(HyperJumpSearchCV)
    with pytest.raises(ValueError, match="Call fit first"):
        plot.plot_rungs(search, ax)
    with pytest.raises(TypeError, match="hypergradient_norm"):
        plot.plot_path(search.fit(*NO_DATA), ax)
    with pytest.raises(ValueError, match="one or two of"):
        plot.plot_scores(search, "c", ax)
