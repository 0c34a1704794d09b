"""Evaluating what a schedule asks for, until it is done or time is up."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

from sksearch._execution.dispatcher import Dispatcher
from sksearch._execution.reporter import Reporter
from sksearch._execution.tasks import TaskMaker
from sksearch._execution.time_limit import TimeLimit
from sksearch._results.record import Record, mean_score
from sksearch._schedules.history import Result
from sksearch._schedules.schedule import Schedule
from sksearch._trials import Fit, Trial

_TRIES_FOR_A_WINNER = 3


@dataclass(kw_only=True)
class Runner:
    schedule: Schedule
    dispatcher: Dispatcher
    tasks: TaskMaker
    record: Record
    limit: TimeLimit
    reporter: Reporter

    def __post_init__(self) -> None:
        self._has_failed: set[int] = set()

    def run(self) -> None:
        schedule, tasks = self.schedule, self.tasks
        while trials := schedule.ask():
            contenders = schedule.waiting() | {trial.candidate for trial in trials}
            alike = (tasks.candidates.first_alike[each] for each in contenders)
            tasks.paused.keep_only(set(map(tasks.family, alike)), schedule.plan.revisits)
            self.reporter.announce(trials)
            if not self._evaluate_in_time(trials):
                break
            for trial in trials:
                schedule.tell(trial, self._result_of(trial))
        self.dispatcher.finish()

    def _result_of(self, trial: Trial) -> Result:
        """Of the counts that one fit serves, the best stands for all."""
        found = (self.record.find(t.candidate, t.resources) for t in self.tasks.rows_for(trial))
        rows = [row for row in found if row]
        best = max(rows, key=lambda row: -math.inf if row.failed else row.score)
        metric = self.record.driving_metric
        scores = {fold: mean_score({fold: best.outcomes[fold]}, metric) for fold in trial.folds}
        continuable = all(rows[0].outcomes[fold].continuable for fold in trial.folds)
        result = Result(scores, continuable=continuable)
        if not result.failed or self.dispatcher.timed_out[trial.candidate, trial.resources]:
            return result
        # More steps do not cure a model that has diverged, so it gets one more chance only.
        has_diverged = continuable and trial.candidate in self._has_failed
        self._has_failed.add(trial.candidate)
        return replace(result, excused=self.dispatcher.job.raise_errors or not has_diverged)

    def _evaluate_in_time(self, trials: list[Trial]) -> bool:
        """Whether all trials were evaluated. If not, the time that was left went to the leaders."""
        while trials := self._evaluate(trials, lambda: self.limit.cutoff, may_guess=True):
            self._finish_leaders(trials, only_one=True)
            # A first full evaluation may show that too much time was held back.
            if time.time() >= self.limit.cutoff:
                self._finish_leaders(trials, only_one=False)
                return False
        return True

    def _finish_leaders(self, unfinished: list[Trial], only_one: bool) -> None:
        """Give the most promising candidates every fold at the full budget, while there is time."""
        leader = self.record.leader
        full = self.tasks.resource.maximum or (leader.trial if leader else unfinished[0]).resources
        n_tried = 0
        for trial in [row.trial for row in self.record.most_promising()] + unfinished:
            row = self.record.find(trial.candidate, full)
            if row and (row.is_complete or row.failed):
                continue
            leader = self.record.leader
            has_winner = leader is not None and leader.trial.resources == full
            has_time = self.limit.deadline.remaining() > self.limit.full_evaluation_seconds()
            if has_winner and not has_time:
                return
            if n_tried >= _TRIES_FOR_A_WINNER and self.limit.is_far_overdue():
                return
            n_tried += 1
            # A search without a winner is of no use, so the first one may run over.
            self._evaluate_in_full(trial, full, self.limit.deadline.end if has_winner else math.inf)
            if only_one:
                return

    def _evaluate_in_full(self, trial: Trial, full: int, not_after: float) -> None:
        rung, folds = trial.rung + (trial.resources < full), tuple(range(self.record.n_folds))
        self._evaluate([replace(trial, resources=full, folds=folds, rung=rung)], lambda: not_after)

    def _evaluate(
        self, trials: list[Trial], not_after: Callable[[], float], may_guess: bool = False
    ) -> list[Trial]:
        """Run their fits, and return the trials for which there was no time."""
        rows = [self.tasks.rows_for(trial) for trial in trials]
        for row in [each[0] for each in rows] + [row for each in rows for row in each[1:]]:
            self.record.reserve(row)
        waiting: dict[Fit, list[int]] = defaultdict(list)  # the trials that need each fit
        missing = []
        for number, each in enumerate(rows):
            fits = dict.fromkeys(fit for row in each for fit in self.tasks.fits_for(row))
            missing.append(len(fits))
            for fit in fits:
                waiting[fit].append(number)

        def guess() -> list[Fit]:
            return self._likely_next(trials) if may_guess else []

        for fit in self.dispatcher.obtain(list(waiting), not_after, guess):
            for number in waiting[fit]:
                missing[number] -= 1
                if not missing[number]:
                    self._record(trials[number], rows[number])
        return [trial for trial, n in zip(trials, missing, strict=True) if n]

    def _record(self, trial: Trial, rows: list[Trial]) -> None:
        known = self.dispatcher.outcomes
        added = [
            self.record.add(row, {fit.fold: known[fit] for fit in self.tasks.fits_for(row)})
            for row in rows
        ]
        self.limit.observe_trial(added)
        self.reporter.finish_trial(trial, self.record.leader)

    def _likely_next(self, trials: list[Trial]) -> list[Fit]:
        """The schedule's guess, given the scores of the batch that are in."""
        known, metric, finished = self.dispatcher.outcomes, self.record.driving_metric, {}
        for fit in (fit for trial in trials for fit in trial.fits):
            fits = self._with_smaller_counts(fit)
            if all(each in known for each in fits):
                scores = [mean_score({fit.fold: known[each]}, metric) for each in fits]
                finished[fit] = max((s for s in scores if not math.isnan(s)), default=math.nan)
        likely = self.schedule.likely_next(finished, self.dispatcher.pool.n_workers)
        return [each for fit in likely for each in self._with_smaller_counts(fit)]

    def _with_smaller_counts(self, fit: Fit) -> list[Fit]:
        rows = self.tasks.rows_for(Trial(fit.candidate, fit.resources, (fit.fold,), 0, 0))
        return [each for row in rows for each in self.tasks.fits_for(row)]
