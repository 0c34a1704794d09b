"""scikit-learn's GridSearchCV, with the same results in less time."""

import os
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
from sklearn import model_selection

from sksearch._estimators.base import EXECUTION_CONSTRAINTS
from sksearch._estimators.docstrings import with_shared_docs
from sksearch._estimators.exact import ExactSearch


@with_shared_docs
class GridSearchCV(ExactSearch, model_selection.GridSearchCV):
    """Score every point of a grid, and do the work that their fits share only once.

    It is a subclass of scikit-learn's `GridSearchCV`, and skips nothing. `cv_results_` has the
    same columns, rows and scores. For an estimator without a seed, each score is one that
    scikit-learn could have given.

    Parameters
    ----------
    estimator, param_grid, scoring, n_jobs, refit, cv
        As in scikit-learn.
    verbose : int, default=0
        As in scikit-learn, with a progress bar from 1 on.
    pre_dispatch, error_score, return_train_score
        As in scikit-learn.
    {execution}

    Attributes
    ----------
    cv_results_, best_estimator_, best_params_, best_score_, best_index_
        As in scikit-learn.
    scorer_, n_splits_, refit_time_, multimetric_, classes_, n_features_in_, feature_names_in_
        As in scikit-learn.
    param_importances_ : dict
        Each parameter's share of the variation in score among the settings; the largest first.
    {counts}

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> from sksearch import GridSearchCV
    >>> X, y = load_wine(return_X_y=True)
    >>> grid = {"n_neighbors": [1, 3, 5, 9], "weights": ["uniform", "distance"]}
    >>> search = GridSearchCV(KNeighborsClassifier(), grid, cv=3).fit(X, y)
    >>> len(search.cv_results_["params"]), search.n_fits_
    (8, 3)
    """

    _parameter_constraints: dict[str, Any] = {
        **model_selection.GridSearchCV._parameter_constraints,
        **EXECUTION_CONSTRAINTS,
    }

    def __init__(
        self,
        estimator: Any,
        param_grid: Any,
        *,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        share: bool | str = "auto",
        max_fit_time: float | timedelta | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        devices: Sequence[Any] | None = None,
    ) -> None:
        self._store_arguments(locals())

    def _space(self) -> Any:
        return self.param_grid
