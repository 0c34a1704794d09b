"""HyperJumpSearchCV."""

import os
from collections.abc import Sequence
from dataclasses import asdict, fields
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from sksearch._compat import Interval
from sksearch._estimators.budgeted import AUTO, COUNT, BudgetedSearch
from sksearch._estimators.docstrings import with_shared_docs
from sksearch._papers.hyperjump.brackets import JumpSettings
from sksearch._policy.protocol import Policy
from sksearch._race import defaults
from sksearch._race.problem import Problem
from sksearch._results.ledger import Ledger

_FRACTION = Interval(Real, 0, 1, closed="both")


@with_shared_docs
class HyperJumpSearchCV(BudgetedSearch):
    """Hyperband that skips the evaluations which a model of the scores finds unlikely to matter.

    A Gaussian process over parameters and budget picks the candidates, decides whether a small
    budget is worth its cost, and jumps over rungs when little could be lost. By default it runs
    the same race as `HyperbandSearchCV`, at about the same cost.

    Parameters
    ----------
    {parameters}
    risk_threshold : float, default=0.1
        With `n_brackets`, a jump is safe if its expected loss is below this share of the best loss
        so far. The higher it is, the sooner the default race ends. 0 turns jumping off.
    no_jump_probability : float, default=0.3
        The chance that a bracket, or a batch of the race, skips nothing, in case the model is
        wrong.
    random_fraction : float, default=0.3
        The share of a bracket that is drawn at random, not chosen by the model. It also scales the
        race's opening. 1 turns the warm start off.
    best_possible_score : float or "auto", default="auto"
        The score at which the loss is zero. "auto" knows it for scikit-learn's scorers, and
        infers it from the scores for others.
    batch_size : int or "auto", default="auto"
        How many candidates are evaluated between decisions. With `n_brackets`, "auto" keeps three
        quarters of the workers busy, so pass a number for results that do not depend on `n_jobs`.

    Attributes
    ----------
    {attributes}
    jumps_ : list of dicts
        Each jump's `bracket`, `from_rung`, `to_rung`, `risk` and `evaluations_saved`. A `to_rung`
        past the last rung ended the bracket. The race records only that it ended early.

    References
    ----------
    Mendes, Casimiro, Romano and Garlan, "HyperJump: Accelerating HyperBand via Risk Modelling",
    AAAI 2023.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_digits
    >>> from sklearn.svm import SVC
    >>> from sksearch import HyperJumpSearchCV
    >>> X, y = load_digits(return_X_y=True)
    >>> space = {"C": loguniform(0.1, 100), "gamma": loguniform(1e-5, 1e-1)}
    >>> search = HyperJumpSearchCV(SVC(), space, cv=3, random_state=0).fit(X, y)
    >>> bool(search.best_score_ > 0.96)
    True
    """

    _parameter_constraints: dict[str, Any] = {
        **BudgetedSearch._parameter_constraints,
        "risk_threshold": [Interval(Real, 0, None, closed="both")],
        "no_jump_probability": [_FRACTION],
        "random_fraction": [_FRACTION],
        "best_possible_score": [Interval(Real, None, None, closed="neither"), AUTO],
        "batch_size": [COUNT, AUTO],
    }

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
        risk_threshold: float = 0.1,
        no_jump_probability: float = 0.3,
        random_fraction: float = 0.3,
        best_possible_score: float | str = "auto",
        batch_size: int | str = "auto",
    ) -> None:
        self._store_arguments(locals())

    def _make_policy(self, problem: Problem, n_workers: int) -> Policy:
        given = {field.name: getattr(self, field.name, "auto") for field in fields(JumpSettings)}
        jump = defaults.jump_settings(problem, n_workers, **given)
        return defaults.hyperjump(problem, problem.sampler, problem.options, jump)

    def _store_findings(self, policy: Any, ledger: Ledger) -> None:
        self.jumps_ = [asdict(jump) for jump in ledger.jumps]
