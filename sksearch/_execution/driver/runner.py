"""Evaluating what a policy asks for, until it is done or time is up."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

from sksearch._execution.driver.dispatcher import Dispatcher
from sksearch._policy.protocol import Batch
from sksearch._policy.schedule import Schedule
from sksearch._results.ledger import Result
from sksearch._results.rows import mean_score, most_promising
from sksearch._trials import Fit, Trial

_TRIES_FOR_A_WINNER = 3


@dataclass
class Runner:
    schedule: Schedule
    dispatcher: Dispatcher

    def __post_init__(self) -> None:
        self._ledger, self._limit = self.schedule.ledger, self.dispatcher.limit
        self._planner = self.dispatcher.tasks.planner
        self._has_failed: set[int] = set()

    def run(self) -> None:
        dispatcher = self.dispatcher
        while batch := self.schedule.next():
            contenders = {*batch.keep, *(trial.candidate for trial in batch.trials)}
            models = set(map(self._planner.model_of, contenders))
            dispatcher.tasks.paused.keep_only(models, self.schedule.plan.revisits)
            dispatcher.reporter.announce(batch.trials)
            if not self._evaluate_in_time(batch):
                break
            for trial in batch.trials:
                self._ledger.settle(trial, self._result_of(trial))
        self._add_unusable_folds()
        dispatcher.finish()

    def _result_of(self, trial: Trial) -> Result:
        ledger, rows = self._ledger, self._planner.rows_for(trial)
        outcomes = [self.dispatcher.outcomes[fit] for fit in rows[0].fits]
        continuable = all(outcome.continuable for outcome in outcomes)
        earlier = ledger.results.get(trial.candidate, {}).get(trial.resources)
        folds = [*(earlier.scores if earlier else ()), *trial.folds]
        served = tuple((each.candidate, each.resources) for each in rows)
        scores = ledger.best_scores(served, folds, ledger.driving_metric)
        result = Result(
            scores,
            continuable=continuable,
            has_stopped=all(outcome.has_stopped for outcome in outcomes),
            work=outcomes[0].work,
            served=served,
        )
        if not result.failed or self.dispatcher.timed_out[trial.candidate, trial.resources]:
            return result
        # More steps do not cure a model that has diverged, so it gets one more chance only.
        has_diverged = continuable and trial.candidate in self._has_failed
        self._has_failed.add(trial.candidate)
        is_retried = self.dispatcher.job.raise_errors or not has_diverged
        return replace(result, may_be_budgets_fault=is_retried)

    def _add_unusable_folds(self) -> None:
        """The finalists get them too, so that their rows are those of a plain search."""
        ledger, leader = self._ledger, self._ledger.leader
        if leader is None or not ledger.folds.unusable:
            return
        finalists = [
            replace(row.trial, folds=ledger.folds.unusable)
            for row in [leader, *ledger.rows()]
            if row.is_complete and not row.failed and row.trial.resources == leader.trial.resources
        ]
        self._evaluate(finalists[:1], lambda: math.inf)
        self._evaluate(finalists[1:], lambda: self._limit.deadline.end)

    def _evaluate_in_time(self, batch: Batch) -> bool:
        """Whether all trials were evaluated. If not, the time that was left went to the leaders."""
        trials = batch.trials
        while trials := self._evaluate(trials, lambda: self._limit.cutoff, batch):
            self._finish_leaders(trials, only_one=True)
            # A first full evaluation may show that too much time was held back.
            if time.time() >= self._limit.cutoff:
                self._finish_leaders(trials, only_one=False)
                return False
        return True

    def _finish_leaders(self, unfinished: list[Trial], only_one: bool) -> None:
        """Give the most promising candidates every fold at the full budget, while there is time."""
        ledger, limit, n_tried = self._ledger, self._limit, 0
        full = ledger.full or (ledger.leader.trial if ledger.leader else unfinished[0]).resources
        promising = most_promising(ledger.rows(), ledger.n_splits, ledger.driving_metric)
        for trial in [row.trial for row in promising] + unfinished:
            row = ledger.find(trial.candidate, full)
            if row and (row.is_complete or row.failed):
                continue
            has_winner = ledger.leader is not None and ledger.leader.trial.resources == full
            has_time = limit.deadline.remaining() > limit.full_evaluation_seconds()
            if has_winner and not has_time:
                return
            if n_tried >= _TRIES_FOR_A_WINNER and limit.is_far_overdue():
                return
            n_tried += 1
            # A search without a winner is of no use, so the first one may run over.
            self._evaluate_in_full(trial, full, limit.deadline.end if has_winner else math.inf)
            if only_one:
                return

    def _evaluate_in_full(self, trial: Trial, full: int, not_after: float) -> None:
        rung, folds = trial.rung + (trial.resources < full), self._ledger.folds.all
        self._evaluate([replace(trial, resources=full, folds=folds, rung=rung)], lambda: not_after)

    def _evaluate(
        self, trials: list[Trial], not_after: Callable[[], float], batch: Batch | None = None
    ) -> list[Trial]:
        """Run their fits, and return the trials for which there was no time."""
        rows = [self._planner.rows_for(trial) for trial in trials]
        for row in [each[0] for each in rows] + [row for each in rows for row in each[1:]]:
            self._ledger.reserve(row)
        waiting: dict[Fit, list[int]] = defaultdict(list)  # the trials that need each fit
        missing = []
        for number, each in enumerate(rows):
            fits = dict.fromkeys(fit for row in each for fit in row.fits)
            missing.append(len(fits))
            for fit in fits:
                waiting[fit].append(number)

        def guess() -> list[Fit]:
            return self._likely_next(batch, trials) if batch and batch.likely_next else []

        for fit in self.dispatcher.obtain(list(waiting), not_after, guess):
            for number in waiting[fit]:
                missing[number] -= 1
                if not missing[number]:
                    self._record(rows[number])
                work = trials[number].resources / len(rows[number])
                self.dispatcher.reporter.advance(work, self._ledger.leader)
        return [trial for trial, n in zip(trials, missing, strict=True) if n]

    def _record(self, rows: list[Trial]) -> None:
        known = self.dispatcher.outcomes
        added = [self._ledger.add(row, {fit.fold: known[fit] for fit in row.fits}) for row in rows]
        self._limit.observe_trial(added)

    def _likely_next(self, batch: Batch, trials: list[Trial]) -> list[Fit]:
        """The policy's guess, given the scores of the batch that are in."""
        known, metric, finished = self.dispatcher.outcomes, self._ledger.driving_metric, {}
        for fit in (fit for trial in trials for fit in trial.fits):
            fits = self._with_free_fits(fit)
            if all(each in known for each in fits):
                scores = [mean_score([known[each]], metric) for each in fits]
                finished[fit] = max((s for s in scores if not math.isnan(s)), default=math.nan)
        likely = self.schedule.likely_next(batch, finished, self.dispatcher.pool.n_workers)
        return [each for fit in likely for each in self._with_free_fits(fit)]

    def _with_free_fits(self, fit: Fit) -> list[Fit]:
        rows = self._planner.rows_for(Trial(fit.candidate, fit.resources, (fit.fold,), 0, 0))
        return [each for row in rows for each in row.fits]
