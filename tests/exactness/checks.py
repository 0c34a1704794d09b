"""Comparing every full-budget score of a search with that of a plain fit."""

import numpy as np
from sklearn.base import clone
from sklearn.datasets import make_classification, make_friedman1
from sklearn.model_selection import cross_val_score

from sksearch import HyperbandSearchCV

CLASSES = make_classification(240, 6, n_informative=4, weights=[0.7], flip_y=0.1, random_state=0)
NUMBERS = make_friedman1(240, 6, noise=1, random_state=0)


def assert_scores_are_plain(
    estimator, grid, data, fit_params=None, Search=HyperbandSearchCV, rtol=1e-9, **options
):
    options = {"cv": 2, "refit": False, "random_state": 0, "error_score": "raise"} | options
    search = Search(estimator, grid, **options).fit(*data, **fit_params or {})
    results = search.cv_results_
    rows = np.flatnonzero(results["n_resources"] == search.max_resources_)
    assert search.best_index_ in rows
    scoring = options.get("scoring")
    for row in rows:
        model = clone(estimator).set_params(**clone(results["params"][row], safe=False))
        plain = cross_val_score(
            model, *data, cv=options["cv"], scoring=scoring, params=fit_params, error_score="raise"
        )
        ours = np.array([results[f"split{fold}_test_score"][row] for fold in range(len(plain))])
        was_fitted = ~np.isnan(ours)
        assert was_fitted.all() or (was_fitted.any() and row != search.best_index_)
        np.testing.assert_allclose(
            ours[was_fitted], plain[was_fitted], rtol=rtol, err_msg=str(model)
        )
    return search


def assert_rungs_are_plain(estimator, grid, data, resource, fit_params=None, **options):
    """Through three rungs, so that a model is continued twice if it is continued at all."""
    options = {"resource": resource, "min_resources": 1, "n_brackets": 1} | options
    search = assert_scores_are_plain(estimator, grid, data, fit_params, **options)
    assert search.min_resources_ < search.max_resources_
    return search
