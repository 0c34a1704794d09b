"""HOAGRegularizationCV: its arguments, and the wiring of the parts in `_hypergradient`."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from datetime import timedelta
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from sksearch._compat import Interval, StrOptions, fit_context
from sksearch._estimators.autolog import logged_as_one_run
from sksearch._estimators.base import SearchBase
from sksearch._estimators.hoag_docstring import HOAG_DOCSTRING
from sksearch._execution.driver.clock import Deadline
from sksearch._execution.driver.progress import Progress
from sksearch._fold_groups import FoldGroups
from sksearch._hypergradient.combinations import Combinations, grid_in, read_combinations
from sksearch._hypergradient.descent.steps import STEP_RULES
from sksearch._hypergradient.descent.tolerances import TOLERANCE_DECAYS
from sksearch._hypergradient.grid_table import grid_table
from sksearch._hypergradient.iterations import DescentOptions
from sksearch._hypergradient.log import SearchLog, Visit
from sksearch._hypergradient.scoring.options import ScoringOptions
from sksearch._hypergradient.whole_search import WholeSearch
from sksearch._inputs import Inputs
from sksearch._randomness import derive_seed, may_borrow_globals, resolve_seed, seeded_globals
from sksearch._results.as_grid_search import arguments_of, copy_the_winner
from sksearch._results.cv_results import column_label
from sksearch._results.failures import report_failures
from sksearch._results.ledger import Ledger
from sksearch._results.outcome import SINGLE_METRIC
from sksearch._warning import warn_user


class HOAGRegularizationCV(SearchBase):
    __doc__ = HOAG_DOCSTRING

    _parameter_constraints: dict[str, Any] = {
        **SearchBase._parameter_constraints,
        "param_bounds": [Mapping, list, None],
        "param_grid": [Mapping, list, None],
        "feature_groups": ["array-like", StrOptions({"per_feature"}), None],
        "tolerance_decay": [StrOptions(set(TOLERANCE_DECAYS))],
        "step": [StrOptions(set(STEP_RULES))],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "tol": [Interval(Real, 0, None, closed="left")],
    }

    def __init__(
        self,
        estimator: Any,
        param_bounds: Any = None,
        *,
        param_grid: Any = None,
        feature_groups: Any = None,
        tolerance_decay: str = "exponential",
        step: str = "auto",
        max_iter: int = 100,
        tol: float = 3e-3,
        max_time: float | timedelta | None = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        cv: Any = None,
        verbose: int = 0,
        random_state: Any = None,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        self.estimator = estimator
        self.param_bounds = param_bounds
        self.param_grid = param_grid
        self.feature_groups = feature_groups
        self.tolerance_decay = tolerance_decay
        self.step = step
        self.max_iter = max_iter
        self.tol = tol
        self.max_time = max_time
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.refit = refit
        self.cv = cv
        self.verbose = verbose
        self.random_state = random_state
        self.pre_dispatch = pre_dispatch
        self.error_score = error_score
        self.return_train_score = return_train_score

    @logged_as_one_run
    @fit_context(prefer_skip_nested_validation=False)
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Descend to the best hyperparameters, then refit on all rows.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Training data, or whatever the first step of the pipeline takes.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Classes or targets.
        **params : dict
            Passed to the estimator, the scorer and the splitter as `GridSearchCV` does. The
            validation loss is weighted if the scorer gets `sample_weight`.

        Returns
        -------
        self : object
            The fitted search.
        """
        self._forget_previous_fit()
        self._scanned: list[tuple[dict[str, Any], float]] = []
        combinations, settings = self._check_arguments(y)
        inputs = self._read_inputs(X, y, params)
        # For what takes no random_state, such as a scorer that draws from NumPy.
        seed = derive_seed(settings.seed, "steps")
        with seeded_globals(seed) if may_borrow_globals() else nullcontext():
            search = self._search(combinations, settings, inputs)
            self._choose_winner()
            visits, leader = search.log.visits, search.log.leader
            assert leader is not None
            self._store_findings(search, leader)
            if self.refit:
                began = time.perf_counter()
                best = search.refit(visits[self.best_index_], seed)
                self._store_refitted(best, time.perf_counter() - began)
        self._store_scorer(inputs)
        return self

    def as_grid_search(self) -> GridSearchCV:
        """Return the results as a fitted `GridSearchCV`, for the code that expects one.

        Returns
        -------
        search : GridSearchCV
            Its `cv_results_` has a row per point of the grid, in grid order, or without a grid
            one per iteration. Points that the search did not visit are estimated, and flagged
            in the column `is_estimate`. `best_params_`, `best_score_` and `best_estimator_` are
            those of this search, whose winner usually lies between the points. `best_index_` is
            the best row. A combination that `max_time` kept from starting has NaN.
        """
        check_is_fitted(self)
        visited = [{name: [v] for name, v in each.items()} for each in self.cv_results_["params"]]
        grid = grid_in(self.param_bounds, self.param_grid) or visited
        view = GridSearchCV(self.estimator, grid, **arguments_of(self))
        means = [name for name in self.cv_results_ if name.startswith("mean_test_")]
        is_named = isinstance(self.refit, str) and self.multimetric_
        label = self.refit if is_named else means[0].removeprefix("mean_test_")
        scanned = {f"test_{label}": getattr(self, "_scanned", [])}
        view.cv_results_ = grid_table(self.cv_results_, list(ParameterGrid(grid)), scanned)
        if hasattr(self, "best_index_"):
            view.best_index_ = int(view.cv_results_[f"rank_test_{label}"].argmin())
        copy_the_winner(self, view)
        return view

    def _check_arguments(self, y: Any) -> tuple[Combinations, DescentOptions]:
        found = read_combinations(self.estimator, self.param_bounds, self.param_grid)
        unfit = [
            each.model.estimator for each in found.descents if not each.model.has_column_penalties
        ]
        if self.feature_groups is not None and (unfit := unfit + found.points):
            raise ValueError(
                f"feature_groups needs a linear model with an L2 penalty per column, which HOAG "
                f"cannot give {unfit[0]!r}. Leave feature_groups out, or use a model such as Ridge."
            )
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        by_loss = self.scoring is None and any(
            not each.is_grid and each.model.prefers_its_loss for each in found.descents
        )
        return found, DescentOptions(
            step=self.step,
            tolerance_decay=self.tolerance_decay,
            max_iter=self.max_iter,
            tol=self.tol,
            deadline=Deadline(self.max_time),
            seed=resolve_seed(self.random_state),
            scoring=ScoringOptions(self.refit, self.error_score, self.return_train_score, by_loss),
        )

    def _search(
        self, combinations: Combinations, settings: DescentOptions, inputs: Inputs
    ) -> WholeSearch:
        splits = self._split(inputs, settings.seed)
        self.n_splits_ = len(splits)
        ledger = Ledger(
            FoldGroups([1] * len(splits)), None, self.refit, self._check_refit_for_multimetric
        )
        with Progress(self.verbose, math.inf, "HOAG") as progress:
            search = WholeSearch(
                estimator=self.estimator,
                combinations=combinations,
                settings=settings,
                inputs=inputs,
                splits=splits,
                log=SearchLog(ledger, progress, settings.scoring),
                feature_groups=self.feature_groups,
                n_jobs=self.n_jobs,
            )
            try:
                search.run()
            finally:  # so that Ctrl-C and errors leave the finished iterations behind
                self._store_results(search.log, inputs)
        report_failures(ledger, self._recorded_error_score(), has_winner=True)
        return search

    def _store_results(self, log: SearchLog, inputs: Inputs) -> None:
        if rows := log.ledger.rows():
            metrics, error_score = (
                self._store_metrics(log.ledger, inputs),
                self._recorded_error_score(),
            )
            self.cv_results_ = log.results(metrics, error_score, self.return_train_score)
            self.n_iter_ = len(rows)

    def _store_findings(self, search: WholeSearch, leader: Visit) -> None:
        self.converged_, messages = search.stopped_by is None, search.warnings_about(leader)
        self._scanned = search.scanned()
        if self.feature_groups is not None and leader.tuning:
            self.held_out_losses_ = search.findings[leader.tuning].held_out_losses
        if limit := search.stopped_by:
            messages.append(
                f"HOAG did not converge within {limit}={getattr(self, limit)}, and keeps the best "
                f"of its {self.n_iter_} iterations. Raise {limit} or tol."
            )
        for message in messages:
            warn_user(message, ConvergenceWarning)

    def _choose_winner(self) -> None:
        if self.multimetric_ and not self.refit:
            return
        label = column_label(str(self.refit) if self.multimetric_ else SINGLE_METRIC)
        self._store_best(self._select_best_index(self.refit, label, self.cv_results_), label)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.array_api_support = False
        tags.target_tags.required = True
        tags.target_tags.multi_output = get_tags(self.estimator).target_tags.multi_output
        return tags
