"""Evaluating what a schedule asks for, until it is done or time is up."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from sksearch._execution.checkpoint.store import FitStore
from sksearch._execution.inputs import Fold
from sksearch._execution.job import Job
from sksearch._execution.messages import Outcome, Reply, Task
from sksearch._execution.paused import PausedModels
from sksearch._execution.reporter import Reporter
from sksearch._execution.time_limit import TimeLimit
from sksearch._execution.workers.pool import Pool
from sksearch._results.record import Record, Row
from sksearch._schedules.history import Result, Trial
from sksearch._schedules.schedule import Schedule
from sksearch._space.candidates import Candidates

_TRIES_FOR_A_WINNER = 3


@dataclass
class Runner:
    pool: Pool
    candidates: Candidates
    job: Job
    n_folds: int
    rows_of: Callable[[int, int], Fold]  # by fold and budget
    record: Record
    paused: PausedModels
    limit: TimeLimit
    reporter: Reporter
    store: FitStore | None

    def __post_init__(self) -> None:
        # By candidate and budget, then fold. Settings listed twice share their outcomes.
        self._outcomes: dict[tuple[int, int], dict[int, Outcome]] = defaultdict(dict)
        self._seconds_per_resource: dict[int, float] = {}
        self._has_failed: set[int] = set()

    def run(self, schedule: Schedule) -> None:
        while trials := schedule.ask():
            contenders = schedule.waiting() | {trial.candidate for trial in trials}
            self.paused.keep_only(contenders, may_return=schedule.plan.revisits)
            self.reporter.announce(trials)
            if not self._evaluate_in_time(trials):
                return
            for trial in trials:
                if row := self.record.find(trial.candidate, trial.resources):
                    schedule.tell(trial, self._result_of(row))

    def _result_of(self, row: Row) -> Result:
        continuable = all(outcome.continuable for outcome in row.outcomes)
        if not row.failed:
            return Result(row.score, continuable=continuable)
        # More steps do not cure a model that has diverged, so it gets one more chance only.
        has_diverged = continuable and row.trial.candidate in self._has_failed
        self._has_failed.add(row.trial.candidate)
        return Result(math.nan, self.job.raise_errors or not has_diverged, continuable)

    def _evaluate_in_time(self, trials: list[Trial]) -> bool:
        """Whether all trials were evaluated. If not, the time that was left went to the leaders."""
        while trials := self._evaluate(trials, lambda: self.limit.cutoff):
            self._finish_leaders(trials, only_one=True)
            # A first full evaluation may show that too much time was held back.
            if time.time() >= self.limit.cutoff:
                self._finish_leaders(trials, only_one=False)
                return False
        return True

    def _finish_leaders(self, unfinished: list[Trial], only_one: bool) -> None:
        leader = self.record.leader
        full = self.job.resource.maximum or (leader.trial if leader else unfinished[0]).resources
        rows = [row for row in self.record.last_rows() if not row.failed]
        rows.sort(key=lambda row: row.standing, reverse=True)
        n_tried = 0
        for trial in [row.trial for row in rows] + unfinished:
            if self.record.find(trial.candidate, full):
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
            end = self.limit.deadline.end if has_winner else math.inf
            rung = trial.rung + (trial.resources < full)
            promoted = Trial(trial.candidate, full, trial.bracket, rung, trial.stage)
            self._evaluate([promoted], lambda end=end: end)  # type: ignore[misc]
            if only_one:
                return

    def _evaluate(self, trials: list[Trial], not_after: Callable[[], float]) -> list[Trial]:
        """Evaluate on all folds, and return the trials for which there was no time."""
        wanted: dict[tuple[int, int], list[Trial]] = defaultdict(list)
        for trial in trials:
            self.record.reserve(trial)
            if not self.record.find(trial.candidate, trial.resources):
                wanted[self.candidates.first_alike[trial.candidate], trial.resources].append(trial)
        for key, alike in wanted.items():
            self._recall(*key)
            self._close_if_complete(key, alike)
        folds = range(self.n_folds)
        fits = [(*key, fold) for key in wanted for fold in folds if fold not in self._outcomes[key]]
        if self.pool.n_workers > 1 and math.isinf(self.limit.deadline.seconds):
            fits.sort(key=self._expected_effort, reverse=True)
        if fits:
            replies: Any = self.pool.run(self._tasks(fits, not_after), len(fits))
            with closing(replies):
                for reply in replies:
                    self._receive(reply)
                    self._close_if_complete(reply.key[:2], wanted[reply.key[:2]])
        return [trial for trial in trials if not self.record.find(trial.candidate, trial.resources)]

    def _expected_effort(self, fit: tuple[int, int, int]) -> tuple[int, float]:
        """Long fits start first, so that none of them runs alone at the end."""
        candidate, resources, _ = fit
        return resources, self._seconds_per_resource.get(candidate, math.inf)

    def _tasks(
        self, fits: list[tuple[int, int, int]], not_after: Callable[[], float]
    ) -> Iterator[Task]:
        for candidate, resources, fold in fits:
            if time.time() >= not_after():
                return
            params = self.candidates.params[candidate]
            paused = self.paused.get(candidate, fold, below=resources)
            rows = self.rows_of(fold, resources)
            choices = self.candidates.choices[candidate]
            yield Task(candidate, resources, fold, params, choices, *rows, paused, not_after())

    def _recall(self, candidate: int, resources: int) -> None:
        if self.store is None:
            return
        must_raise = self.job.must_raise(resources)
        for fold, outcome in self.store.load(self.candidates.params[candidate], resources).items():
            is_new = fold not in self._outcomes[candidate, resources]
            if is_new and not (must_raise and (outcome.fit_error or outcome.score_error)):
                self._outcomes[candidate, resources][fold] = outcome
                self.reporter.skip_fit(resources)

    def _receive(self, reply: Reply) -> None:
        candidate, resources, fold = reply.key
        params = self.candidates.params[candidate]
        self._outcomes[candidate, resources][fold] = reply.outcome
        if self.store and reply.is_repeatable:
            self.store.save(params, resources, fold, reply.outcome)
        self.paused.put(candidate, fold, reply.paused)
        self._seconds_per_resource[candidate] = reply.outcome.seconds / resources
        self.reporter.finish_fit(params, resources, fold, reply.outcome)

    def _close_if_complete(self, key: tuple[int, int], trials: list[Trial]) -> None:
        outcomes = self._outcomes[key]
        if len(outcomes) == self.n_folds:
            for trial in trials:
                row = self.record.add(trial, [outcomes[fold] for fold in range(self.n_folds)])
                self.limit.observe(row)
                self.reporter.show_leader(self.record.leader)
