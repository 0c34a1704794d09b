"""The shared `fit` of the searches that give candidates growing budgets."""

import os
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from sksearch._budgets.training import seeded_fit
from sksearch._compat import Interval, StrOptions, fit_context
from sksearch._estimators.arguments import Arguments
from sksearch._estimators.autolog import logged_as_one_run
from sksearch._estimators.base import SearchBase
from sksearch._estimators.grid_search import as_grid_search
from sksearch._estimators.plan import describe
from sksearch._estimators.schedulers import with_near_best
from sksearch._estimators.setup import Setup
from sksearch._estimators.wiring import fit_keys, open_runner
from sksearch._execution.checkpoint.file import CheckpointFile
from sksearch._execution.checkpoint.resumption import Resumption
from sksearch._execution.checkpoint.store import FitStore, StaleFitsError
from sksearch._execution.clock import Deadline
from sksearch._execution.inputs import Inputs
from sksearch._execution.interrupts import interrupts_resurface
from sksearch._execution.job import configured
from sksearch._randomness import derive_seed, may_borrow_globals, resolve_seed
from sksearch._results.cv_results import column_label, grid_columns, schedule_columns, select_rows
from sksearch._results.evidence import Evidence
from sksearch._results.failures import report_failures
from sksearch._results.record import Record, folds_had
from sksearch._schedules.schedule import Schedule, Scheduler

COUNT = Interval(Integral, 1, None, closed="left")
AUTO = StrOptions({"auto"})


class BudgetedSearch(SearchBase):
    """A subclass supplies the scheduler, and stores whatever that has to say."""

    _parameter_constraints: dict[str, Any] = {
        **SearchBase._parameter_constraints,
        "param_distributions": [dict, list, None],
        "param_grid": [dict, list, None],
        "n_iter": [COUNT, AUTO, None],
        "initial_params": [list, tuple, None],
        "resource": [str],
        "min_resources": [COUNT, AUTO],
        "max_resources": [COUNT, AUTO, None],
        "factor": [Interval(Real, 1, None, closed="neither")],
        "n_brackets": [COUNT, StrOptions({"auto", "all"})],
        "racing": ["boolean", AUTO],
        "max_fit_time": SearchBase._parameter_constraints["max_time"],
        "checkpoint": [str, os.PathLike, None],
        "devices": [list, tuple, None],
    }

    def _store_arguments(self, arguments: dict[str, Any]) -> None:
        """Keep a constructor's `locals()` unchanged, as scikit-learn requires."""
        for name, value in arguments.items():
            if name not in ("self", "__class__"):
                setattr(self, name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        results = state.get("cv_results_")
        if results is not None and "n_folds" not in results:  # from before folds were raced
            results["n_folds"] = np.full(len(results["params"]), self.n_splits_)
            self.n_reused_fits_ = 0

    @cached_property
    def _evidence(self) -> Evidence:
        """`fit` sets it, but the first release did not."""
        space = self.param_distributions if self.param_grid is None else self.param_grid
        return Evidence.read(
            space, self.cv_results_, self.refit, self.resource_, self.max_resources_
        )

    def _make_scheduler(self, setup: Setup) -> Scheduler:
        raise NotImplementedError

    def _store_findings(self, setup: Setup, scheduler: Any, record: Record) -> None:
        """Set the fitted attributes that only this search has."""

    def plan(self, X: Any, y: Any = None, **params: Any) -> Bunch:
        """Say what `fit` would evaluate, without training anything.

        Parameters
        ----------
        X, y, **params
            As for `fit`.

        Returns
        -------
        plan : Bunch
            `reason` says in a sentence why this budget and schedule, and what would save more.
            `brackets` lists each bracket's `n_candidates` and `n_resources` by rung, and the
            `n_folds` that a rung adds for each candidate. `n_fits` counts single fits, without
            the refit. `cost` is their sum in fits at the full budget, as if none were continued.
            Both are infinite for a search that only `max_time` ends. Where the schedule adapts
            to scores they are upper bounds; only candidates that tie or fail at a small budget
            can add to them.
        """
        self._validate_params()
        inputs = self._read_inputs(X, y, params)
        setup = self._set_up(Arguments.of(self), inputs, resolve_seed(self.random_state))
        return describe(setup, with_near_best(setup, self._make_scheduler(setup)).plan())

    @logged_as_one_run
    @fit_context(prefer_skip_nested_validation=False)
    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Run the search, and refit the winner on all the data.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or (n_samples, n_samples)
            Training data, in any form that the estimator takes.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            Targets; None for an unsupervised estimator.
        **params : dict
            Passed to the estimator, the scorer and the splitter as `GridSearchCV` passes them.

        Returns
        -------
        self : object
        """
        deadline = Deadline(self.max_time)
        inputs = self._read_inputs(X, y, params)
        with ExitStack() as stack:
            setup, store = self._set_up_with_checkpoint(inputs, stack)
            while True:
                try:
                    record, is_exhaustive = self._search(setup, store, deadline)
                    break
                except StaleFitsError:  # the store has dropped them
                    setup = Setup(setup.arguments, inputs, setup.folds, setup.seed)
        self._choose_winner(record, is_exhaustive)
        if self.refit:
            self._refit(setup)
        self._store_scorer(inputs)
        return self

    def as_grid_search(self) -> GridSearchCV | RandomizedSearchCV:
        """Return the results as a fitted `GridSearchCV`, for the tools that expect one.

        Returns
        -------
        search : GridSearchCV or RandomizedSearchCV
            It has the same winner and `best_estimator_`, and a row of `cv_results_` per grid
            point, in grid order. Rows that were not measured on every fold at the full budget
            are estimates, flagged in the column `is_estimate`, and never reach the best measured
            score. For distributions, or more than 10,000 points, it is a `RandomizedSearchCV`
            with a row per candidate that was tried.
        """
        check_is_fitted(self)
        return as_grid_search(self, self._evidence, self._recorded_error_score())

    @cached_property
    def param_importances_(self) -> dict[str, float]:
        """Each parameter's share of the variation in score at the full budget, largest first."""
        if not hasattr(self, "cv_results_"):
            raise NotFittedError(f"This {type(self).__name__} has no results yet. Call fit first.")
        return self._evidence.importances()

    def _set_up(self, arguments: Arguments, inputs: Inputs, seed: int) -> Setup:
        return Setup(arguments, inputs, self._split(inputs, seed), seed)

    def _set_up_with_checkpoint(
        self, inputs: Inputs, stack: ExitStack
    ) -> tuple[Setup, FitStore | None]:
        arguments, seed = Arguments.of(self), resolve_seed(self.random_state)
        if self.checkpoint is None:
            return self._set_up(arguments, inputs, seed), None
        file = stack.enter_context(closing(CheckpointFile(self.checkpoint)))
        arguments = replace(arguments, estimator=configured(self.estimator, {}))
        resumption = Resumption(file, arguments.estimator, self.scoring, inputs)
        if self.random_state is None:
            seed = resumption.shared_seed(seed)
        setup = self._set_up(arguments, inputs, seed)
        return setup, resumption.open_store(
            seed, setup.folds, fit_keys(setup), setup.n_workers, arguments.return_train_score
        )

    def _search(
        self, setup: Setup, store: FitStore | None, deadline: Deadline
    ) -> tuple[Record, bool]:
        """The record, and whether the search was exhaustive."""
        scheduler = self._make_scheduler(setup)
        schedule = Schedule(with_near_best(setup, scheduler), setup.history)
        record = Record(len(setup.folds), self.refit, self._check_refit_for_multimetric)
        with ExitStack() as stack:
            runner = open_runner(
                stack,
                setup,
                schedule=schedule,
                record=record,
                store=store,
                deadline=deadline,
                title=type(self).__name__,
            )
            self._forget_previous_fit()
            try:
                runner.run()
            finally:  # so that Ctrl-C and errors leave the finished evaluations behind
                if not (store and store.has_unchecked_fits):
                    self.n_reused_fits_ = store.n_reused if store else 0
                    self._store_results(setup, record)
                    self._store_findings(setup, scheduler, record)
        return record, schedule.plan.is_exhaustive

    def _store_results(self, setup: Setup, record: Record) -> None:
        rows, resource = record.rows(), setup.resource
        if not rows:
            return
        settings = [setup.candidates.params[row.trial.candidate] for row in rows]
        params = list(map(dict, settings))
        if not resource.is_own_setting:  # else best_params_ would not reproduce the winner
            for setting, row in zip(params, rows, strict=True):
                setting[resource.name] = row.trial.resources
        self.cv_results_ = grid_columns(
            rows,
            params,
            self._store_metrics(record, setup.inputs),
            n_folds=record.n_folds,
            error_score=self._recorded_error_score(),
            with_train=self.return_train_score,
        ) | schedule_columns(rows)
        self.n_splits_ = len(setup.folds)
        self.resource_ = resource.name
        self.min_resources_ = int(self.cv_results_["n_resources"].min())
        self.max_resources_ = resource.maximum or (record.leader or rows[-1]).trial.resources
        self._evidence = Evidence(
            branches=setup.candidates.space.branches,
            results=dict(self.cv_results_),
            settings=settings,
            points=np.array([setup.candidates.points[row.trial.candidate] for row in rows]),
            had_folds=folds_had(rows, record.n_folds),
            failed=np.array([row.failed for row in rows]),
            full=self.max_resources_,
            metric=column_label(record.driving_metric),
        )

    def _choose_winner(self, record: Record, is_exhaustive: bool) -> None:
        results = self.cv_results_
        is_full = (results["n_resources"] == self.max_resources_) & (
            results["n_folds"] == record.n_folds
        )
        finalists = np.flatnonzero(is_full & [not row.failed for row in record.rows()])
        if not len(finalists) and is_exhaustive:
            # GridSearchCV goes on without any finite score, as long as something was fitted.
            fitted = [
                not all(fit.fit_error for fit in row.outcomes.values()) for row in record.rows()
            ]
            finalists = np.flatnonzero(fitted)
        report_failures(record, self._recorded_error_score(), has_winner=len(finalists) > 0)
        if self.multimetric_ and not self.refit:
            return
        label = column_label(record.driving_metric)
        if self.multimetric_ and isinstance(self.refit, str):
            label = self.refit
        chosen = self._select_best_index(self.refit, label, select_rows(results, finalists))
        self._store_best(int(finalists[chosen]), label)

    def _refit(self, setup: Setup) -> None:
        estimator, inputs = configured(setup.arguments.estimator, self.best_params_), setup.inputs
        data = (inputs.X,) if inputs.y is None else (inputs.X, inputs.y)
        seed = derive_seed(setup.seed, "refit")
        start = time.perf_counter()
        with seeded_fit(estimator, seed, owns_globals=may_borrow_globals()), interrupts_resurface():
            estimator.fit(*data, **inputs.fit_params)
        self._store_refitted(estimator, time.perf_counter() - start)
