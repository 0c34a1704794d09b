"""Comparing every full-budget score of a search with that of a plain fit."""

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.datasets import make_classification, make_friedman1
from sklearn.model_selection import check_cv, cross_val_score

from sksearch import HyperbandSearchCV

CLASSES = make_classification(240, 6, n_informative=4, weights=[0.7], flip_y=0.1, random_state=0)
NUMBERS = make_friedman1(240, 6, noise=1, random_state=0)


def one_split(n_rows):
    """For the many cases of a test in which a second fold would only do the same again."""
    return [(np.arange(n_rows // 2), np.arange(n_rows // 2, n_rows))]


def assert_scores_are_plain(
    estimator, grid, data, fit_params=None, Search=HyperbandSearchCV, **options
):
    options = {"cv": 2, "refit": False, "random_state": 0, "error_score": "raise"} | options
    search = Search(estimator, grid, **options).fit(*data, **fit_params or {})
    assert_results_are_plain(search, data, fit_params)
    return search


def assert_results_are_plain(search, data, fit_params=None):
    results = search.cv_results_
    rows = np.flatnonzero(results["n_resources"] == search.max_resources_)
    assert search.best_index_ in rows
    plainly = {"scoring": search.scoring, "params": fit_params, "error_score": "raise"}
    for row in rows:
        model = clone(search.estimator).set_params(**clone(results["params"][row], safe=False))
        folds = check_cv(search.cv, data[1], classifier=is_classifier(model)).split(*data)
        scored = [
            (fold, score)
            for number, fold in enumerate(folds)
            if not np.isnan(score := results[f"split{number}_test_score"][row])
        ]
        assert len(scored) == search.n_splits_ or (scored and row != search.best_index_)
        plain = cross_val_score(model, *data, cv=[fold for fold, _ in scored], **plainly)
        ours = [score for _, score in scored]
        np.testing.assert_allclose(ours, plain, rtol=1e-9, err_msg=str(results["params"][row]))


def assert_rungs_are_plain(estimator, grid, data, resource, fit_params=None, **options):
    """Through three rungs, so that a model is continued twice if it is continued at all."""
    options = {"resource": resource, "min_resources": 1, "n_brackets": 1} | options
    search = assert_scores_are_plain(estimator, grid, data, fit_params, **options)
    assert search.min_resources_ < search.max_resources_
    return search
