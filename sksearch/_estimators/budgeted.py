"""The shared `fit` of the searches that give candidates growing budgets."""

from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from sksearch._checkpoint.store import FitStore, StaleFitsError
from sksearch._compat import Interval, StrOptions, fit_context
from sksearch._estimators.arguments import Arguments, ExecutionArguments
from sksearch._estimators.autolog import logged_as_one_run
from sksearch._estimators.base import EXECUTION_CONSTRAINTS, SearchBase
from sksearch._estimators.setup import set_up
from sksearch._estimators.wiring import Parts, open_checkpoint
from sksearch._execution.driver.clock import Deadline
from sksearch._execution.driver.runner import Runner
from sksearch._inputs import Fold, Inputs
from sksearch._policy.protocol import Policy
from sksearch._policy.schedule import Schedule, UnusableFoldsError
from sksearch._race.defaults import with_near_best
from sksearch._race.description import describe
from sksearch._race.problem import Problem
from sksearch._randomness import resolve_seed
from sksearch._results.as_grid_search import as_grid_search
from sksearch._results.cv_results import column_label, grid_columns, schedule_columns, select_rows
from sksearch._results.evidence import Evidence
from sksearch._results.failures import report_failures
from sksearch._results.ledger import Ledger
from sksearch._results.winner import finalists
from sksearch._space.candidates import Candidates, Sampler

_MOST_SETTINGS_DESCRIBED, _SETTINGS_DRAWN = 10_000, 200
COUNT = Interval(Integral, 1, None, closed="left")
AUTO = StrOptions({"auto"})


class BudgetedSearch(SearchBase):
    """A subclass supplies the policy, and stores whatever that has to say."""

    _parameter_constraints: dict[str, Any] = {
        **SearchBase._parameter_constraints,
        **EXECUTION_CONSTRAINTS,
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
    }

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        results = state.get("cv_results_")
        if results is not None and "n_folds" not in results:  # from before folds were raced
            results["n_folds"] = np.full(len(results["params"]), self.n_splits_)
            self.n_reused_fits_ = 0
        if (
            results is not None and "n_fits_" not in state
        ):  # it was not counted, and is at most this
            self.n_fits_ = int(results["n_folds"].sum()) - self.n_reused_fits_

    @cached_property
    def _evidence(self) -> Evidence:
        """`fit` sets it, but the first release did not."""
        space = self.param_distributions if self.param_grid is None else self.param_grid
        return Evidence.read(
            space, self.cv_results_, self.refit, self.resource_, self.max_resources_
        )

    def _make_policy(self, problem: Problem, n_workers: int) -> Policy:
        raise NotImplementedError

    def _store_findings(self, policy: Any, ledger: Ledger) -> None:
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
            `n_folds` that a rung adds for each candidate. A race has two entries: its opening,
            and one way to spend the most that it may, where a candidate counts once per visit.
            Outside the race, HyperJump shows Hyperband's brackets, which bound its own.

            `n_fits` counts single fits, without the refit, a checkpoint's checks and the guesses
            of idle workers. Settings that share a fit count as one. `cost` is their sum in fits at
            the full budget, as if none were continued. Both are infinite for a search that only
            `max_time` ends. Where the schedule adapts to scores they are upper bounds; only
            candidates that tie or fail at a small budget can add to them.

            `sharing` has a short sentence on each piece of work that will be done once, and on
            each that would be if one of your arguments were at its default.
        """
        self._validate_params()
        inputs = self._read_inputs(X, y, params)
        seed, arguments = resolve_seed(self.random_state), ExecutionArguments.of(self)
        parts, problem = self._set_up(arguments, inputs, self._split(inputs, seed), seed)
        policy = with_near_best(problem, self._make_policy(problem, parts.n_workers))
        plan = describe(problem, policy.plan())
        if unshared := parts.families and parts.families.unshared:
            name, obstacle = unshared
            plan.reason += f" One net cannot serve several values of {name}, since {obstacle}."
        plan.sharing = parts.planner.sharing(_some_of(parts.candidates))
        return plan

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
        arguments, seed = ExecutionArguments.of(self), resolve_seed(self.random_state)
        with ExitStack() as stack:
            resumption = None
            if self.checkpoint is not None:
                resumption, arguments = open_checkpoint(stack, self, arguments, inputs)
                seed = resumption.remembered_seed(seed) if self.random_state is None else seed
            folds = self._split(inputs, seed)
            parts, problem = self._set_up(arguments, inputs, folds, seed)
            store = parts.open_store(resumption) if resumption else None
            while True:
                try:
                    schedule = self._search(parts, problem, store, deadline)
                    break
                except StaleFitsError:  # the store has dropped them
                    parts, problem = self._set_up(arguments, inputs, folds, seed)
        self._choose_winner(schedule)
        if self.refit:
            self._store_refitted(*parts.refit(self.best_params_))
        self._store_scorer(inputs)
        return self

    def as_grid_search(self) -> GridSearchCV | RandomizedSearchCV:
        """Return the results as a fitted `GridSearchCV`, for the tools that expect one.

        Returns
        -------
        search : GridSearchCV or RandomizedSearchCV
            It has the same winner and `best_estimator_`, and a row of `cv_results_` per grid
            point, in grid order. Rows that were not measured on every fold at the full budget
            are flagged in the column `is_estimate`. They hold an estimate below the best measured
            score, or `error_score` if their last fit failed. For distributions, or more than
            10,000 points, it is a `RandomizedSearchCV` with a row per candidate that was tried.
        """
        check_is_fitted(self)
        return as_grid_search(self, self._evidence, self._recorded_error_score())

    @cached_property
    def param_importances_(self) -> dict[str, float]:
        """Each parameter's share of the variation in score at the full budget, largest first."""
        if not hasattr(self, "cv_results_"):
            raise NotFittedError(f"This {type(self).__name__} has no results yet. Call fit first.")
        return self._evidence.importances()

    def _set_up(
        self, execution: ExecutionArguments, inputs: Inputs, folds: list[Fold], seed: int
    ) -> tuple[Parts, Problem]:
        arguments = Arguments.of(self, execution)
        return set_up(arguments, inputs, folds, seed, self._check_refit_for_multimetric)

    def _schedule(self, parts: Parts, problem: Problem) -> tuple[Policy, Schedule]:
        policy = self._make_policy(problem, parts.n_workers)
        return policy, Schedule(with_near_best(problem, policy), problem.ledger)

    def _search(
        self, parts: Parts, problem: Problem, store: FitStore | None, deadline: Deadline
    ) -> Schedule:
        policy, schedule = self._schedule(parts, problem)
        with ExitStack() as stack:
            title = type(self).__name__
            dispatcher = parts.open_dispatcher(stack, schedule.plan, store, deadline, title)
            self._forget_previous_fit()
            try:
                while True:
                    try:
                        Runner(schedule, dispatcher).run()
                        return schedule
                    except UnusableFoldsError as error:  # the dispatcher keeps the finished fits
                        unusable = problem.unusable_folds | error.folds
                        problem = replace(problem, unusable_folds=unusable)
                        policy, schedule = self._schedule(parts, problem)
            finally:  # so that Ctrl-C and errors leave the finished evaluations behind
                if not (store and store.has_unchecked_fits):
                    self.n_reused_fits_ = store.n_reused if store else 0
                    self.n_fits_ = dispatcher.n_trainings
                    self._store_results(parts, schedule)
                    self._store_findings(policy, schedule.ledger)

    def _store_results(self, parts: Parts, schedule: Schedule) -> None:
        ledger, resource = schedule.ledger, parts.resource
        if not (rows := ledger.rows()):
            return
        params = [dict(parts.candidates.params[row.trial.candidate]) for row in rows]
        if not resource.is_own_setting:  # else best_params_ would not reproduce the winner
            for setting, row in zip(params, rows, strict=True):
                setting[resource.name] = row.trial.resources
        self.cv_results_ = grid_columns(
            rows,
            params,
            self._store_metrics(ledger, parts.inputs),
            n_folds=ledger.n_splits,
            error_score=self._recorded_error_score(),
            with_train=self.return_train_score,
            is_exhaustive=schedule.plan.is_exhaustive,
        ) | schedule_columns(rows)
        self.n_splits_ = ledger.n_splits
        self.resource_ = resource.name
        self.min_resources_ = int(self.cv_results_["n_resources"].min())
        self.max_resources_ = resource.maximum or (ledger.leader or rows[-1]).trial.resources
        self._evidence = Evidence.of(
            ledger, parts.candidates, self.cv_results_, self.max_resources_
        )

    def _choose_winner(self, schedule: Schedule) -> None:
        ledger = schedule.ledger
        rows = finalists(ledger, self.max_resources_, schedule.plan.is_exhaustive)
        report_failures(ledger, self._recorded_error_score(), has_winner=len(rows) > 0)
        if self.multimetric_ and not self.refit:
            return
        label = column_label(ledger.driving_metric)
        if self.multimetric_ and isinstance(self.refit, str):
            label = self.refit
        chosen = self._select_best_index(self.refit, label, select_rows(self.cv_results_, rows))
        self._store_best(int(rows[chosen]), label)


def _some_of(candidates: Candidates) -> list[int]:
    """A grid whole, unless it is very large."""
    space = candidates.space
    if space.is_grid and space.size <= _MOST_SETTINGS_DESCRIBED:
        return candidates.add_grid()
    return Sampler(candidates, seed=0).draw(_SETTINGS_DRAWN)
