"""Rows as the budget."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold, TimeSeriesSplit
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from tests.helpers import (
    BEST,
    GRID,
    RowSpy,
    assert_same_results,
    bowl,
    cost,
    evaluations,
    formula_search,
    numbered_rows,
)


def subsets_by_fold(fits):
    subsets = defaultdict(set)
    for fit in fits:
        subsets[tuple(fit.scored_on.ravel())].add(tuple(fit.X.ravel().astype(int)))
    return {fold: sorted(rows, key=len) for fold, rows in subsets.items()}


@pytest.mark.parametrize("counts", [[2970, 30], [1500, 1494, 6], [115] * 26], ids=str)
@pytest.mark.parametrize("min_resources", ["auto", 30])
def test_subsets_are_stratified_nested_and_hold_every_class(Search, fits, counts, min_resources):
    y = np.random.default_rng(0).permutation(np.repeat(np.arange(len(counts)), counts))
    X, _ = numbered_rows(len(y))
    Search(RowSpy(), GRID, cv=3, min_resources=min_resources, refit=False, random_state=0).fit(X, y)
    for subsets in subsets_by_fold(fits).values():
        assert len(subsets) > 1
        assert all(set(smaller) < set(larger) for smaller, larger in pairwise(subsets))
        shares = np.bincount(y[list(subsets[-1])]) / len(subsets[-1])
        for rows in subsets:
            found = np.bincount(y[list(rows)], minlength=len(counts))
            assert found.min() >= 1
            assert np.abs(found - shares * len(rows)).max() <= 2


def test_every_label_of_a_multilabel_target_is_in_every_subset(Search, fits):
    X, _ = numbered_rows(1200)
    y = (np.random.default_rng(0).random((1200, 8)) < 0.02).astype(int)
    Search(RowSpy(), GRID, cv=2, min_resources=20, refit=False, random_state=0).fit(X, y)
    assert min(len(fit.y) for fit in fits) < 100
    assert all(fit.y.any(axis=0).all() for fit in fits)


@pytest.mark.parametrize("cv", [KFold(3, shuffle=True, random_state=1), TimeSeriesSplit(3)])
def test_only_training_rows_are_cut_and_they_keep_their_order(Search, fits, cv):
    X, y = numbered_rows(2000)
    Search(RowSpy(), GRID, cv=cv, refit=False, random_state=0).fit(X, y)
    training_rows = {tuple(test): train for train, test in cv.split(X)}
    found = subsets_by_fold(fits)
    assert found.keys() == training_rows.keys()
    for fold, subsets in found.items():
        assert len(subsets[0]) < len(subsets[-1])
        assert list(subsets[-1]) == list(training_rows[fold])
        assert all(list(rows) == sorted(rows) and set(rows) <= set(subsets[-1]) for rows in subsets)


@pytest.mark.parametrize("seed", range(3))
def test_ties_are_not_eliminated_by_luck(Search, seed):
    def blind_on_few_rows(model):
        return 0.5 if model.n_rows_ < 200 else bowl(model.a, model.b)

    search = Search(RowSpy(rule=blind_on_few_rows), GRID, cv=2, min_resources=30, random_state=seed)
    search.fit(*numbered_rows(1800))
    assert search.best_params_ == BEST
    assert cost(search) <= 30


def test_constant_scores_cost_no_more_than_the_grid(Search):
    assert cost(formula_search(Search, lambda p: 0.5).fit(*numbered_rows(2))) <= 30


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("error_score", [np.nan, "raise"])
@pytest.mark.parametrize("name", ["pca__n_components", "kneighborsclassifier__n_neighbors"])
def test_a_failure_on_few_rows_moves_the_candidate_up(Search, name, error_score):
    X, y = make_classification(540, 50, random_state=0)
    model = make_pipeline(PCA(), KNeighborsClassifier())
    options = {"n_brackets": 1, "min_resources": 30, "error_score": error_score, "random_state": 0}
    search = Search(model, {name: [2, 3, 5, 8, 13, 21, 40, 45, 50]}, cv=2, **options).fit(X, y)
    results = search.cv_results_
    failed = np.isnan(results["mean_test_score"])
    assert failed.any()
    assert set(results["n_resources"][failed]) == {30}
    assert set(results["candidate"][failed]) <= set(results["candidate"][~failed])


def test_raise_still_raises_what_the_full_budget_would(Search):
    search = Search(
        KNeighborsClassifier(),
        {"n_neighbors": [1, 3, 5, 5000]},
        cv=2,
        min_resources=30,
        error_score="raise",
    )
    with pytest.raises(ValueError, match="n_samples_fit = 270"):
        search.fit(*make_classification(540, random_state=0))


def test_the_last_rung_is_the_whole_fold(Search, fits):
    space = {"a": np.linspace(0, 5, 16), "b": np.linspace(0, 4, 10)}
    search = Search(RowSpy(), space, factor=2, cv=5, refit=False, random_state=0)
    search.fit(*numbered_rows(1050))
    assert search.max_resources_ == search.cv_results_["n_resources"][search.best_index_] == 840
    assert {len(fit.X) for fit in fits} <= {840, 420, 210, 105}


@pytest.mark.parametrize(("factor", "depth"), [(3, 5), (10, 3)])
def test_no_rung_is_lost_to_rounding(Search, factor, depth):
    search = formula_search(
        Search, steps=factor**depth, min_resources=1, factor=factor, n_brackets="all"
    )
    widest = search.plan(*numbered_rows(2)).brackets[0]
    assert widest.n_resources == [factor**i for i in range(depth + 1)]
    assert search.fit(*numbered_rows(2)).max_resources_ == factor**depth


@pytest.mark.parametrize("size", [1, 2, 7])
@pytest.mark.parametrize("options", [{}, {"n_iter": 10**6}, {"n_brackets": "all"}], ids=str)
def test_a_tiny_grid_costs_no_more_than_the_grid(Search, fits, size, options):
    search = Search(RowSpy(), {"a": range(size)}, cv=2, refit=False, random_state=0, **options)
    search.fit(*numbered_rows(4000))
    assert len(set(evaluations(search))) == len(evaluations(search)) == len(fits) / 2
    assert cost(search) <= size


@pytest.mark.parametrize(
    ("n_rows", "grid"),
    [
        (1500, {"n_neighbors": [1, 5, 20], "p": [1, 2]}),
        (100, [{"n_neighbors": range(1, 12), "p": [1, 2]}, {"weights": ["distance"]}, {}]),
        (100, {"n_neighbors": [3, 3, 1]}),
    ],
)
def test_tiny_data_or_a_tiny_grid_gives_the_results_of_grid_search(Search, n_rows, grid):
    X, y = make_classification(n_rows, 4, random_state=0)
    options = {"cv": StratifiedKFold(2), "return_train_score": True}
    ours = Search(KNeighborsClassifier(), grid, **options).fit(X, y)
    theirs = GridSearchCV(KNeighborsClassifier(), grid, **options).fit(X, y)
    assert_same_results(ours.cv_results_, theirs.cv_results_)
    assert (ours.best_index_, ours.best_score_) == (theirs.best_index_, theirs.best_score_)
