"""HarmonicaSearchCV."""

import os
from collections.abc import Sequence
from datetime import timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np

from sksearch._compat import Interval, StrOptions
from sksearch._estimators.budgeted import AUTO, COUNT, BudgetedSearch
from sksearch._estimators.docstrings import with_shared_docs
from sksearch._policy.protocol import Policy
from sksearch._race import defaults
from sksearch._race.problem import Problem
from sksearch._results.ledger import Ledger
from sksearch._warning import warn_user


@with_shared_docs
class HarmonicaSearchCV(BudgetedSearch):
    """Search dozens of parameters by first finding the few that matter.

    Each stage scores random settings, finds the parameters and interactions that explain the
    scores, and keeps only their best values. A base search then tunes the rest, and checks
    those values. A small space goes straight to the base search.

    Parameters
    ----------
    {parameters}
    n_stages : int or "auto", default="auto"
        The most stages to run. They end early when one finds nothing above the noise.
    n_stage_candidates : int or "auto", default="auto"
        The settings scored in each stage. "auto" grows with the size of the space. Stages count
        towards a numeric `n_iter`. The base search always gets a quarter of `n_iter`, so large
        stages can exceed it.
    stage_resources : int or "auto", default="auto"
        The budget of the stages. "auto" is the lowest of the top three rungs, but at least a third
        of the trees, or 800 rows if a fold has that many.
    degree : int, default=3
        The most yes-or-no decisions that one term may combine.
    n_terms : int, default=5
        How many of its largest terms a stage keeps.
    n_minimizers : int, default=4
        How many of the best assignments for those terms stay in play.
    alpha : float or "auto", default="auto"
        The Lasso's penalty on standardised scores. "auto" derives it from their noise.
    base_search : {"auto", "hyperband", "hyperjump", "halving", "random"}, default="auto"
        The search that follows the stages. "auto" is the default race, with a model of all
        fits, and may free what the stages fixed; it is "hyperband" without stages or a full
        budget, or with `n_brackets`. The others keep to what the stages left, as in the paper.
        "random" evaluates at the full budget only.

    Attributes
    ----------
    {attributes}
    terms_ : list of dicts
        Each kept term's `stage`, `parameters` and `weight`, in units of the score. `cv_results_`
        has a `stage` column too, in which the base search has the highest number.

    References
    ----------
    Hazan, Klivans and Yuan, "Hyperparameter Optimization: A Spectral Approach", ICLR 2018.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from sksearch import HarmonicaSearchCV
    >>> X, y = load_digits(return_X_y=True)
    >>> space = {
    ...     "max_depth": [1, 2, 8, 16],
    ...     "criterion": ["gini", "entropy"],
    ...     "min_samples_split": range(2, 10),
    ...     "random_state": range(64),
    ... }
    >>> search = HarmonicaSearchCV(DecisionTreeClassifier(), space, cv=2, random_state=0)
    >>> next(iter(search.fit(X, y).param_importances_))
    'max_depth'
    """

    _parameter_constraints: dict[str, Any] = {
        **BudgetedSearch._parameter_constraints,
        "n_stages": [Interval(Integral, 0, None, closed="left"), AUTO],
        "n_stage_candidates": [COUNT, AUTO],
        "stage_resources": [COUNT, AUTO],
        "degree": [COUNT],
        "n_terms": [COUNT],
        "n_minimizers": [COUNT],
        "alpha": [Interval(Real, 0, None, closed="neither"), AUTO],
        "base_search": [StrOptions({"auto", "hyperband", "hyperjump", "halving", "random"})],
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
        n_stages: int | str = "auto",
        n_stage_candidates: int | str = "auto",
        stage_resources: int | str = "auto",
        degree: int = 3,
        n_terms: int = 5,
        n_minimizers: int = 4,
        alpha: float | str = "auto",
        base_search: str = "auto",
    ) -> None:
        self._store_arguments(locals())

    def _make_policy(self, problem: Problem, n_workers: int) -> Policy:
        resource, stage_resources = problem.resource, _unless_auto(self.stage_resources)
        if self.base_search == "random" and resource.maximum is None:
            raise ValueError(
                "base_search='random' needs a full budget. Set max_resources, or choose another "
                "base_search."
            )
        if stage_resources and resource.maximum and stage_resources > resource.maximum:
            raise ValueError(
                f"stage_resources={stage_resources} is more than the full budget of "
                f"{resource.name}={resource.maximum}. Lower it, or use 'auto'."
            )
        return defaults.harmonica(
            problem,
            self.base_search,
            stage_resources and int(stage_resources),
            n_stages=_unless_auto(self.n_stages),
            n_candidates=_unless_auto(self.n_stage_candidates),
            degree=self.degree,
            n_terms=self.n_terms,
            n_minimizers=self.n_minimizers,
            alpha=_unless_auto(self.alpha),
        )

    def _store_findings(self, policy: Any, ledger: Ledger) -> None:
        if rows := ledger.rows():
            self.cv_results_["stage"] = np.array([row.trial.stage for row in rows])
        self.terms_ = [
            {"stage": term.stage, "parameters": term.parameters, "weight": term.weight}
            for term in policy.findings
            if term.is_kept
        ]
        if policy.found_only_noise:
            warn_user(
                "No parameter's effect stood out from the noise, so none was fixed and the base "
                "search ran on the whole space. Raise stage_resources or n_stage_candidates to "
                "look more closely."
            )


def _unless_auto(value: Any) -> Any:
    return None if isinstance(value, str) else value
