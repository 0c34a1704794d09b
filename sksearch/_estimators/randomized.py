"""scikit-learn's RandomizedSearchCV, with the same results in less time."""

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
class RandomizedSearchCV(ExactSearch, model_selection.RandomizedSearchCV):
    """Score randomly drawn settings, and do the work that their fits share only once.

    It is a subclass of scikit-learn's `RandomizedSearchCV`, and skips nothing. `cv_results_` has
    the same columns, draws and scores. An estimator without a seed gets a plain fit under some
    seed.

    Parameters
    ----------
    estimator, param_distributions, n_iter, scoring, n_jobs, refit, cv
        As in scikit-learn.
    verbose : int, default=0
        As in scikit-learn, with a progress bar from 1 on.
    pre_dispatch, random_state, error_score, return_train_score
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
    >>> from sksearch import RandomizedSearchCV
    >>> X, y = load_wine(return_X_y=True)
    >>> space = {"n_neighbors": range(1, 30), "weights": ["uniform", "distance"]}
    >>> search = RandomizedSearchCV(KNeighborsClassifier(), space, cv=3, random_state=0).fit(X, y)
    >>> len(search.cv_results_["params"]), search.n_fits_
    (10, 3)
    """

    _parameter_constraints: dict[str, Any] = {
        **model_selection.RandomizedSearchCV._parameter_constraints,
        **EXECUTION_CONSTRAINTS,
    }

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any,
        *,
        n_iter: int = 10,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: int | np.random.RandomState | None = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        share: bool | str = "auto",
        max_fit_time: float | timedelta | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        devices: Sequence[Any] | None = None,
    ) -> None:
        self._store_arguments(locals())

    def _space(self) -> Any:
        return self.param_distributions
