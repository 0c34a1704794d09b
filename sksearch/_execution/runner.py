"""Evaluating what a schedule asks for, until it is done or time is up."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from sksearch._execution.checkpoint.store import FitStore
from sksearch._execution.inputs import Fold
from sksearch._execution.job import Job
from sksearch._execution.messages import Outcome, Reply, Task
from sksearch._execution.paused import PausedModels
from sksearch._execution.reporter import Reporter
from sksearch._execution.time_limit import TimeLimit
from sksearch._execution.workers.pool import Pool
from sksearch._results.record import Record, mean_score
from sksearch._schedules.history import Result, Trial
from sksearch._schedules.schedule import Schedule
from sksearch._space.candidates import Candidates

_TRIES_FOR_A_WINNER = 3


@dataclass(kw_only=True)
class Runner:
    pool: Pool
    candidates: Candidates
    job: Job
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
                schedule.tell(trial, self._result_of(trial))

    def _result_of(self, trial: Trial) -> Result:
        outcomes, metric = self._outcomes_of(trial), self.record.driving_metric
        scores = {fold: mean_score({fold: outcome}, metric) for fold, outcome in outcomes.items()}
        continuable = all(outcome.continuable for outcome in outcomes.values())
        result = Result(scores, continuable=continuable)
        if not result.failed:
            return result
        # More steps do not cure a model that has diverged, so it gets one more chance only.
        has_diverged = continuable and trial.candidate in self._has_failed
        self._has_failed.add(trial.candidate)
        return replace(result, excused=self.job.raise_errors or not has_diverged)

    def _outcomes_of(self, trial: Trial) -> dict[int, Outcome]:
        """Those of its fits that have finished."""
        known = self._outcomes[self.candidates.first_alike[trial.candidate], trial.resources]
        return {fold: known[fold] for fold in trial.folds if fold in known}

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
        n_tried, all_folds = 0, tuple(range(self.record.n_folds))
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
            end = self.limit.deadline.end if has_winner else math.inf
            rung = trial.rung + (trial.resources < full)
            promoted = replace(trial, resources=full, folds=all_folds, rung=rung)
            self._evaluate([promoted], lambda end=end: end)  # type: ignore[misc]
            if only_one:
                return

    def _evaluate(self, trials: list[Trial], not_after: Callable[[], float]) -> list[Trial]:
        """Run their fits, and return the trials for which there was no time."""
        wanted: dict[tuple[int, int], list[Trial]] = defaultdict(list)
        for trial in trials:
            self.record.reserve(trial)
            if not self.record.has(trial):
                wanted[self.candidates.first_alike[trial.candidate], trial.resources].append(trial)
        fits = []
        for key, alike in wanted.items():
            folds = dict.fromkeys(fold for trial in alike for fold in trial.folds)
            self._recall(*key, folds)
            self._record_finished(alike)
            fits += [(*key, fold) for fold in folds if fold not in self._outcomes[key]]
        if self.pool.n_workers > 1 and math.isinf(self.limit.deadline.seconds):
            fits.sort(key=self._expected_effort, reverse=True)
        if fits:
            replies: Any = self.pool.run(self._tasks(fits, not_after), len(fits))
            with closing(replies):
                for reply in replies:
                    self._receive(reply)
                    self._record_finished(wanted[reply.key[:2]])
        return [trial for trial in trials if not self.record.has(trial)]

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

    def _recall(self, candidate: int, resources: int, folds: Container[int]) -> None:
        if self.store is None:
            return
        must_raise = self.job.must_raise(resources)
        for fold, outcome in self.store.load(self.candidates.params[candidate], resources).items():
            is_new = fold in folds and fold not in self._outcomes[candidate, resources]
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

    def _record_finished(self, trials: list[Trial]) -> None:
        for trial in trials:
            if len(outcomes := self._outcomes_of(trial)) == len(trial.folds):
                self.limit.observe(self.record.add(trial, outcomes))
                self.reporter.show_leader(self.record.leader)
