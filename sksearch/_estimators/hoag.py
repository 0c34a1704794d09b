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
from sklearn.utils import Tags, get_tags

from sksearch._compat import Interval, StrOptions, fit_context
from sksearch._estimators.autolog import logged_as_one_run
from sksearch._estimators.base import SearchBase
from sksearch._estimators.hoag_docstring import HOAG_DOCSTRING
from sksearch._execution.driver.clock import Deadline
from sksearch._execution.driver.progress import Progress
from sksearch._fold_groups import FoldGroups
from sksearch._hypergradient.descent.steps import STEP_RULES
from sksearch._hypergradient.descent.tolerances import TOLERANCE_DECAYS
from sksearch._hypergradient.folds import ScoringOptions
from sksearch._hypergradient.iterations import DescentOptions, Iterations
from sksearch._hypergradient.log import IterationLog
from sksearch._hypergradient.preparation import prepared_iterations
from sksearch._hypergradient.refit import refit
from sksearch._hypergradient.search import Findings, run_search
from sksearch._hypergradient.solver_check import solver_warning
from sksearch._hypergradient.tuning import Tuning, read_tuning
from sksearch._inputs import Inputs
from sksearch._randomness import derive_seed, may_borrow_globals, resolve_seed, seeded_globals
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
        tuning, settings = self._check_arguments(y)
        inputs = self._read_inputs(X, y, params)
        # For what takes no random_state, such as a scorer that draws from NumPy.
        seed = derive_seed(settings.seed, "steps")
        with seeded_globals(seed) if may_borrow_globals() else nullcontext():
            iterations = self._search(tuning, settings, inputs)
            self._choose_winner()
            winner = iterations.done[getattr(self, "best_index_", iterations.leader.number)]
            if message := solver_warning(iterations, winner, seed):
                warn_user(message, ConvergenceWarning)
            iterations.folds.clear()  # to make room for the refit
            if self.refit:
                began = time.perf_counter()
                best = refit(iterations, inputs, winner.values, seed)
                self._store_refitted(best, time.perf_counter() - began)
        self._store_scorer(inputs)
        return self

    def _check_arguments(self, y: Any) -> tuple[Tuning, DescentOptions]:
        tuning = read_tuning(self.estimator, self.param_bounds, self.param_grid)
        if self.feature_groups is not None and not tuning.model.has_column_penalties:
            raise ValueError(
                f"feature_groups needs a linear model with an L2 penalty, which "
                f"{tuning.model.estimator!r} is not. Leave feature_groups out, or use a model "
                "such as Ridge."
            )
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        by_loss = self.scoring is None and not tuning.is_grid and tuning.model.prefers_its_loss
        return tuning, DescentOptions(
            step=self.step,
            tolerance_decay=self.tolerance_decay,
            max_iter=self.max_iter,
            tol=self.tol,
            deadline=Deadline(self.max_time),
            seed=resolve_seed(self.random_state),
            scoring=ScoringOptions(self.refit, self.error_score, self.return_train_score, by_loss),
        )

    def _search(self, tuning: Tuning, settings: DescentOptions, inputs: Inputs) -> Iterations:
        splits = self._split(inputs, settings.seed)
        self.n_splits_ = len(splits)
        ledger = Ledger(
            FoldGroups([1] * len(splits)), None, self.refit, self._check_refit_for_multimetric
        )
        with Progress(self.verbose, math.inf, "HOAG") as progress:
            log = IterationLog(ledger, progress, tuning)
            with prepared_iterations(
                tuning, settings, inputs, splits, log, self.feature_groups, self.n_jobs
            ) as iterations:
                try:
                    findings = run_search(iterations)
                finally:  # so that Ctrl-C and errors leave the finished iterations behind
                    self._store_results(log, inputs)
        report_failures(ledger, self._recorded_error_score(), has_winner=True)
        self._store_findings(findings, tuning)
        return iterations

    def _store_results(self, log: IterationLog, inputs: Inputs) -> None:
        if rows := log.ledger.rows():
            metrics, error_score = (
                self._store_metrics(log.ledger, inputs),
                self._recorded_error_score(),
            )
            self.cv_results_ = log.results(metrics, error_score, self.return_train_score)
            self.n_iter_ = len(rows)

    def _store_findings(self, findings: Findings, tuning: Tuning) -> None:
        self.converged_ = findings.stopped_by is None
        if self.feature_groups is not None:
            self.held_out_losses_ = findings.held_out_losses
        messages = [
            f"The best {tuning.prefix + name} lies on its {side} bound, {value:.3g}. To search "
            f"beyond it, widen {tuning.source}[{tuning.prefix + name!r}]. If that seems extreme, "
            "check the scale of the features and whether they predict y perfectly or not at all."
            for name, side, value in findings.bounds_reached
        ]
        if findings.stopped_by:
            limit = f"{findings.stopped_by}={getattr(self, findings.stopped_by)}"
            messages.append(
                f"HOAG did not converge within {limit}, and keeps the best of its {self.n_iter_} "
                f"iterations. Raise {findings.stopped_by} or tol."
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
