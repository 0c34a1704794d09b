"""Whole searches against scikit-learn's."""

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score

from sksearch import HOAGRegularizationCV


def assert_scores_as_grid_search(search, X, y, **params):
    """A grid over the points that the search visited gets the same scores and the same model."""
    search = clone(search).set_params(tolerance_decay="exact").fit(X, y, **params)
    points = [{name: [value] for name, value in p.items()} for p in search.cv_results_["params"]]
    grid = GridSearchCV(
        search.estimator,
        points,
        scoring=search.scoring,
        cv=search.cv,
        refit=lambda _: search.best_index_,
        return_train_score=search.return_train_score,
    ).fit(X, y, **params)
    for name, column in grid.cv_results_.items():
        assert len(search.cv_results_[name]) == search.n_iter_
        if name.startswith(("split", "mean_t", "std_t")):
            np.testing.assert_allclose(search.cv_results_[name], column, atol=1e-5)
    method = next(m for m in ("predict_proba", "decision_function", "predict") if hasattr(grid, m))
    np.testing.assert_allclose(getattr(search, method)(X), getattr(grid, method)(X), atol=1e-5)
    return search


def assert_as_good_as_grid(estimator, grid, X, y, scoring=None, excess=0.02):
    """With only the class name changed. Its score must also be that of plain fits."""
    theirs, ours = (
        Search(estimator, grid, scoring=scoring, cv=3, refit=False).fit(X, y)
        for Search in (GridSearchCV, HOAGRegularizationCV)
    )
    winner = clone(estimator).set_params(**ours.best_params_)
    plain = cross_val_score(winner, X, y, scoring=scoring, cv=3).mean()
    perfect = float(theirs.best_score_ > 0)
    assert perfect - plain <= (1 + excess) * (perfect - theirs.best_score_)
    np.testing.assert_allclose(ours.best_score_, plain, rtol=1e-3)
    assert ours.converged_
    return ours
