"""HyperbandSearchCV."""

import os
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from sksearch._estimators.budgeted import BudgetedSearch
from sksearch._estimators.docstrings import with_shared_docs
from sksearch._policy.protocol import Policy
from sksearch._race import defaults
from sksearch._race.problem import Problem


@with_shared_docs
class HyperbandSearchCV(BudgetedSearch):
    """Search by giving many candidates a small budget, and the best of them more.

    A drop-in replacement for `GridSearchCV` and `RandomizedSearchCV`. By default it tries many
    settings on one fold each, then spends where it expects the most gain for the cost.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    {attributes}

    References
    ----------
    Li, Jamieson, DeSalvo, Rostamizadeh and Talwalkar, "Hyperband: A Novel Bandit-Based Approach
    to Hyperparameter Optimization", JMLR 18, 2018.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from sklearn.svm import SVC
    >>> from sksearch import HyperbandSearchCV
    >>> X, y = load_digits(return_X_y=True)
    >>> grid = {"C": [0.1, 1, 10], "gamma": [1e-5, 1e-4, 1e-3, 1e-2]}
    >>> search = HyperbandSearchCV(SVC(), grid, cv=3, random_state=0).fit(X, y)
    >>> search.best_params_["gamma"]
    0.001
    """

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any = None,
        *,
        param_grid: Any = None,
        n_iter: int | str | None = "auto",
        initial_params: Sequence[dict[str, Any]] | None = None,
        resource: str = "auto",
        min_resources: int | str = "auto",
        max_resources: int | str | None = "auto",
        factor: float = 3,
        n_brackets: int | str = "auto",
        racing: bool | str = "auto",
        share: bool | str = "auto",
        max_time: float | timedelta | None = None,
        max_fit_time: float | timedelta | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        devices: Sequence[Any] | None = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self._store_arguments(locals())

    def _make_policy(self, problem: Problem, n_workers: int) -> Policy:
        return defaults.hyperband(problem, problem.sampler, problem.options)
