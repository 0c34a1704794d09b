"""Whole searches against scikit-learn's."""

import tracemalloc

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score

from sksearch import HOAGRegularizationCV


def without_input_checks():
    """For the reference fits, which are so small that the checks take much of their time."""
    return config_context(assume_finite=True, skip_parameter_validation=True)


def assert_scores_as_grid_search(search, X, y, **params):
    """A grid over points that the search visited gets the same scores and the same model.

    They are the winner, the cold start, the last warm start, and the worst, which lies far out.
    """
    search = clone(search).set_params(tolerance_decay="exact").fit(X, y, **params)
    results = search.cv_results_
    rows = list({search.best_index_, 0, search.n_iter_ - 1, results["validation_loss"].argmax()})
    points = [{name: [value] for name, value in results["params"][row].items()} for row in rows]
    grid = GridSearchCV(
        search.estimator,
        points,
        scoring=search.scoring,
        cv=search.cv,
        refit=lambda _: rows.index(search.best_index_),
        return_train_score=search.return_train_score,
    )
    with without_input_checks():
        grid.fit(X, y, **params)
    for name, column in grid.cv_results_.items():
        assert len(results[name]) == search.n_iter_
        if name.startswith(("split", "mean_t", "std_t")):
            np.testing.assert_allclose(results[name][rows], column, atol=1e-5)
    method = next(m for m in ("predict_proba", "decision_function", "predict") if hasattr(grid, m))
    np.testing.assert_allclose(getattr(search, method)(X), getattr(grid, method)(X), atol=1e-5)
    return search


def assert_as_good_as_grid(estimator, grid, X, y, scoring=None, excess=0.02):
    """With only the class name changed. Its score must also be that of plain fits."""
    options = {"scoring": scoring, "cv": 3}
    ours = HOAGRegularizationCV(estimator, grid, refit=False, **options).fit(X, y)
    winner = clone(estimator).set_params(**ours.best_params_)
    with without_input_checks():
        theirs = GridSearchCV(estimator, grid, refit=False, **options).fit(X, y)
        plain = cross_val_score(winner, X, y, **options).mean()
    perfect = float(theirs.best_score_ > 0)
    assert perfect - plain <= (1 + excess) * (perfect - theirs.best_score_)
    np.testing.assert_allclose(ours.best_score_, plain, rtol=1e-3)
    assert ours.converged_
    return ours


def assert_never_dense(search, X, y):
    """Fitting takes less than a quarter of the memory of a dense X."""
    tracemalloc.start()
    try:
        search.fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * np.prod(X.shape) / 4
