"""Getting fits done: from the checkpoint, from a guess that came true, or by a worker."""

import math
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

from sksearch._checkpoint.store import FitStore
from sksearch._execution.driver.queue import Queue
from sksearch._execution.driver.repeats import Repeats
from sksearch._execution.driver.reporter import Reporter
from sksearch._execution.driver.shared_time import SharedTime
from sksearch._execution.driver.tasks import TaskMaker
from sksearch._execution.driver.time_limit import TimeLimit
from sksearch._execution.driver.unclaimed import UnclaimedResults
from sksearch._execution.job import Job
from sksearch._execution.messages import Reply, Task
from sksearch._execution.pools.pool import FitTimeoutError, Pool, WorkerDiedError
from sksearch._results.outcome import Outcome
from sksearch._trials import Fit
from sksearch._warning_scope import show

_SECONDS_BETWEEN_LOOKS = 0.1
_SHORTEST_FIT_WORTH_GUESSING = 0.01  # in seconds; a guess takes some milliseconds to make
_TIMEOUTS_THAT_END_A_ROW = 2
_ENDED_EARLY = WorkerDiedError, FitTimeoutError


class _GivenUp(FitTimeoutError):
    """The search's own decision, which `error_score="raise"` does not raise."""


@dataclass(kw_only=True)
class Dispatcher:
    """A guess is a fit that an idle worker runs before the policy has asked for it."""

    pool: Pool
    job: Job
    tasks: TaskMaker
    queue: Queue
    limit: TimeLimit
    reporter: Reporter
    store: FitStore | None

    def __post_init__(self) -> None:
        self.outcomes: dict[Fit, Outcome] = {}  # of the fits that were asked for
        self.timed_out: Counter[tuple[int, int]] = Counter()  # by candidate and budget
        self.n_trainings = 0
        self._unclaimed = UnclaimedResults(self.tasks, self.pool.n_workers)
        self._repeats = Repeats(self.pool, self.tasks)
        self._running: dict[Task, float] = {}  # with their starts
        self._wanted: dict[Fit, None] = {}  # asked for and not yet yielded, in order
        self._has_killed: set[Fit] = set()  # a worker, once
        self._shared_time = SharedTime()
        self._longest_fit = 0.0
        self._timing_probe: Task | None = None  # a guess that is run only for its time
        if self.store:
            self.pool.on_early_reply = self._save

    def obtain(
        self, fits: list[Fit], not_after: Callable[[], float], guess: Callable[[], list[Fit]]
    ) -> Iterator[Fit]:
        """Yield each fit once it is in `outcomes`. Those for which there is no time never are."""
        missing = [fit for fit in fits if fit not in self.outcomes and not self._recall(fit)]
        if missing and self.store:
            self.store.check(self._repeat)
        self._wanted = dict.fromkeys(fits)
        for fit in missing:
            self._claim(fit)
        yield from self._finished(fits)
        self.queue.clear()
        has_news = True  # without any, the policy would make the same guess again
        while self._wanted:
            if not self.queue and time.time() < not_after():
                self._fill_queue()
            yield from self._start(not_after)
            if not self.queue and not any(map(self._is_wanted, self._running)):
                return
            if self.queue:
                self._make_room()
            elif has_news and self._may_guess():
                self._start_guesses(guess(), not_after())
            n_idle, n_running = self.pool.n_idle(), len(self._running)
            yield from self._collect()
            has_news = len(self._running) < n_running or self.pool.n_idle() > n_idle

    def finish(self) -> None:
        self._shared_time.divide()
        if self.store:
            self.store.finish(self._repeat)
            self.reporter.count_reused(self.store.n_reused, len(self.outcomes))

    def _repeat(self, fits: list[Fit]) -> list[Outcome]:
        """Run stored fits again, for the checkpoint to compare."""
        self._wanted, outcomes = {}, dict[Fit, Outcome]()
        for fit in fits:
            self._repeats.order(fit, partial(outcomes.__setitem__, fit))
        for guess in [task for task in self._running if task.is_guess]:
            self.pool.preempt(guess)
        while len(outcomes) < len(fits):
            self._repeats.start()
            list(self._collect())
        return [outcomes[fit] for fit in fits]

    def _fill_queue(self) -> None:
        """Queue the fits that are wanted and not under way."""
        under_way = {fit for task in self._running if self._is_wanted(task) for fit in task.fits}
        self.queue.fill([fit for fit in self._wanted if fit not in under_way])

    def _collect(self) -> Iterator[Fit]:
        for task, result in chain(self.pool.wait(_SECONDS_BETWEEN_LOOKS), self._stuck_fits()):
            self.n_trainings += result.n_trainings if isinstance(result, Reply) else 0
            if task.is_repeat:
                self._repeats.receive(task, result)
                continue
            self._receive(task, result)
            yield from self._finished(task.fits)

    def _finished(self, fits: list[Fit]) -> Iterator[Fit]:
        for fit in fits:
            if fit in self.outcomes and fit in self._wanted:
                del self._wanted[fit]
                yield fit

    def _is_wanted(self, task: Task) -> bool:
        return any(fit in self._wanted for fit in task.fits) and self._unclaimed.is_valid(task)

    def _start(self, not_after: Callable[[], float]) -> Iterator[Fit]:
        if time.time() >= not_after():
            self.queue.clear()
        elif self.store:
            for fit, outcome in self.store.fits_for_measuring_noise().items():
                self._repeats.order(fit, partial(self.store.add_noise, outcome))
            self._repeats.start()
        while self.queue and self.pool.n_idle():
            if self._start_timing_probe():
                continue
            fits = self.queue.pop(self._running)
            now, later = self.queue.demand.take(fits)
            task = self.tasks.make(fits, not_after(), demand_now=now, demand_later=later)
            if self.timed_out[task.last[:2]] >= _TIMEOUTS_THAT_END_A_ROW:
                self._fail(task, _GivenUp("The fit was skipped, as other folds timed out."))
                yield from self._finished(task.fits)
            else:
                self._submit(task)
        if self.pool.n_idle():
            self._start_timing_probe()

    def _start_timing_probe(self) -> bool:
        """Until a fit has been timed, none can look stuck. So one setting never runs alone.

        Another goes to the front of the queue. If there is none, as after the time limit, one
        starts as a guess, and the result is True.
        """
        if not self.pool.can_abandon or not self.limit.has_no_timing_yet():
            return False
        setting_of = self._setting_of
        running = {setting_of(task.last.candidate) for task in self._running}
        awaited = next(filter(self._is_wanted, self._running), None)
        if len(running) != 1:
            return False
        for group in self.queue:
            if setting_of(group[0].candidate) not in running:
                self.queue.move_first(group)
                return False
        if awaited is None or not self.pool.takes_guesses():
            return False
        for candidate in range(len(self.tasks.planner.candidates.params)):
            fit = awaited.last._replace(candidate=candidate)
            if setting_of(candidate) not in running and self._is_untried(fit):
                self._timing_probe = self.tasks.make([fit], math.inf, is_guess=True)
                self._submit(self._timing_probe)
                return True
        return False

    def _setting_of(self, candidate: int) -> Hashable:
        """The same for candidates that one training serves."""
        resource = self.job.resource
        return self.tasks.unit_of(Fit(candidate, resource.maximum or resource.minimum, 0))

    def _is_untried(self, fit: Fit) -> bool:
        return fit not in self.outcomes and self._unclaimed.is_new(fit)

    def _submit(self, task: Task) -> None:
        self._running[task] = time.time()
        self.pool.submit(task)

    def _make_room(self) -> None:
        """Fits that are asked for take the place of guesses, the latest first."""
        unwanted = [task for task in self._running if task.is_guess and not self._is_wanted(task)]
        if self._timing_probe in unwanted and self.limit.has_no_timing_yet():
            unwanted.remove(self._timing_probe)
        for task in unwanted[::-1][: len(self.queue)]:
            self.pool.preempt(task)

    def _may_guess(self) -> bool:
        are_fits_quick = 0 < self._longest_fit < _SHORTEST_FIT_WORTH_GUESSING
        return not are_fits_quick and self.pool.takes_guesses() and self.pool.n_idle() > 0

    def _start_guesses(self, likely: list[Fit], not_after: float) -> None:
        busy = {self.tasks.unit_of(fit) for task in self._running for fit in task.fits}
        for fits in self.tasks.units(filter(self._is_untried, dict.fromkeys(likely))):
            if not self.pool.n_idle() or time.time() >= not_after:
                break
            is_stored = self.store is not None and self.store.has(fits[0])
            if self.tasks.unit_of(fits[0]) not in busy and not is_stored:
                self._submit(self.tasks.make(fits, not_after, is_guess=True))

    def _stuck_fits(self) -> Iterator[tuple[Task, FitTimeoutError]]:
        if not self.pool.can_abandon or math.isinf(self.limit.deadline.seconds):
            return
        message = "The fit took far longer than the others, and was given up to keep to max_time."
        for task, start in (self._running | self._repeats.running).items():
            is_awaited = task.is_repeat or self._is_wanted(task)
            if is_awaited and self.limit.is_stuck(task.last.resources, start):
                self.pool.abandon(task)
                yield task, _GivenUp(message)

    def _receive(self, task: Task, result: Reply | BaseException | None) -> None:
        """None is the result of a task that was preempted."""
        start = self._running.pop(task)
        if isinstance(result, Reply) and result.outcomes:
            self._note_time(task.fits, list(result.outcomes.values()))
            self._shared_time.add(result)
            self._save(task, result)
        if isinstance(result, KeyboardInterrupt):
            raise result
        wanted = [fit for fit in task.fits if fit in self._wanted and self._is_wanted(task)]
        has_raised = isinstance(result, BaseException) and not isinstance(result, _ENDED_EARLY)
        if result is None or has_raised and task.is_guess and len(task.fits) > 1:
            if has_raised:  # the error may be that of a fit which is never asked for
                self._unclaimed.avoid(task)
            if wanted:
                self.queue.put_first(wanted)
        elif isinstance(result, Reply) or has_raised:
            self._unclaimed.keep(task, result)
            for fit in wanted:
                self._claim(fit)
        elif not wanted:
            self._unclaimed.avoid(task)
        elif isinstance(result, WorkerDiedError) and task.last not in self._has_killed:
            self._has_killed.add(task.last)  # something else may have ended the worker
            self.queue.put_first(wanted)
        elif len(units := self.tasks.units(wanted)) > 1:
            self.queue.put_first(*units)  # to find out which is to blame
        elif type(result) is FitTimeoutError and len(wanted) > 1:
            # They may have been fitted one after another, so the largest gets the time to itself.
            self.queue.put_first(wanted[-1:], wanted[:-1])
        else:
            self._fail(task, result, min(time.time() - start, self.job.max_fit_time or math.inf))

    def _note_time(self, fits: list[Fit], outcomes: list[Outcome]) -> None:
        seconds = sum(outcome.seconds for outcome in outcomes)
        self.queue.observe(fits, seconds)
        self._longest_fit = max(self._longest_fit, seconds)
        if not any(outcome.fit_error for outcome in outcomes):
            self.limit.observe_fit(fits[-1].resources, seconds)

    def _fail(self, task: Task, error: BaseException, seconds: float = 0.0) -> None:
        """The largest count is to blame. The smaller ones go back into the queue."""
        is_timeout = isinstance(error, FitTimeoutError)
        if smaller := [fit for fit in task.fits[:-1] if fit in self._wanted]:
            self.queue.put_first(smaller)
        if task.last not in self._wanted:
            return
        must_raise = (
            self.job.raise_errors if is_timeout else self.job.must_raise(task.last.resources)
        )
        if must_raise and not isinstance(error, _GivenUp):
            raise error
        self.timed_out[task.last[:2]] += is_timeout
        self._accept(task.last, Outcome(fit_time=seconds, fit_error=f"{error}\n"))

    def _claim(self, fit: Fit) -> None:
        """Only now do a task's errors, warnings and paused model count."""
        if (taken := self._unclaimed.take(fit)) is None:
            return
        task, reply = taken
        if isinstance(reply, BaseException):
            raise reply
        if fit not in reply.outcomes:
            return
        show(reply.warnings)
        reply.warnings.clear()
        if fit in task.largest:
            model = self.tasks.planner.model_of(fit.candidate)
            self.tasks.paused.put(model, fit.fold, reply.paused.get(fit))
        self._accept(fit, reply.outcomes[fit])

    def _accept(self, fit: Fit, outcome: Outcome) -> None:
        self.outcomes[fit] = outcome
        params = self.tasks.planner.candidates.params[fit.candidate]
        self.reporter.finish_fit(params, fit.resources, fit.fold, outcome)

    def _save(self, task: Task, reply: Reply) -> None:
        """A guess too, since a crash may come before it is asked for."""
        if self.store and not task.is_repeat and self._unclaimed.is_valid(task):
            for fit, outcome in reply.outcomes.items():
                self.store.save(fit, outcome)

    def _recall(self, fit: Fit) -> bool:
        """Whether the checkpoint had it."""
        if outcome := self.store and self.store.load(fit):
            self.outcomes[fit] = outcome
            self._note_time([fit], [outcome])
        return bool(outcome)
