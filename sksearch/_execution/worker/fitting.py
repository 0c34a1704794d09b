"""What a worker does: have the chain of rules serve a task's fits, and score each."""

import time
import traceback
from collections import defaultdict
from contextlib import ExitStack, closing
from typing import Any

from sksearch._compat import named_scorers
from sksearch._execution.job import Job
from sksearch._execution.messages import Reply, Task
from sksearch._execution.worker.scoring import FoldScorer
from sksearch._randomness import derive_seed, reseed_if_borrowed, seeded_globals
from sksearch._results.outcome import Outcome
from sksearch._sharing.cache import Cache
from sksearch._sharing.fold_data import FoldData, Workspace
from sksearch._sharing.rule import Fitted, Training
from sksearch._trials import Fit
from sksearch._warning_scope import held_back, silenced


def run_task(job: Job, task: Task) -> Reply:
    reply = Reply()
    if time.time() >= task.not_after:
        return reply
    seed = None if job.seed is None else derive_seed(job.seed, "fit", task.last.fold)
    with ExitStack() as stack:
        if task.is_guess or task.is_repeat:
            stack.enter_context(held_back(reply.warnings))
        if job.resource.maximum not in (None, task.last.resources):
            # What a small budget causes is noise; anything real recurs at the full one.
            stack.enter_context(silenced())
        if seed is not None and job.owns_globals:
            stack.enter_context(seeded_globals(seed))
        workspace = Workspace(
            inputs=job.inputs,
            rows={"train": task.train, "test": task.test},
            sides=("test", "train") if job.return_train_score else ("test",),
            cache=Cache(job.cache.limit) if task.is_repeat else job.cache,
            seed=seed,
            fold_key=(task.last.fold, len(task.train)),
            params={order.fit: order.params for order in task.orders},
            demand_now=task.demand_now,
            demand_later=task.demand_later,
            counts_work=job.counts_work,
            n_threads=job.threads_per_fit,
            device=stack.enter_context(job.devices.claim()) if job.devices else None,
            in_callers_process=job.in_callers_process,
        )
        _serve(job, task, FoldData(workspace, workspace.fold_key), reply)
    return reply


def _serve(job: Job, task: Task, data: FoldData, reply: Reply) -> None:
    settings = [order.setting(job.estimator, job.inputs) for order in task.orders]
    by_fit, cache_seconds = {each.fit: each for each in settings}, data.workspace.cache_seconds
    seconds: dict[Training, float] = defaultdict(float)
    weights: dict[Training, dict[Fit, float]] = defaultdict(dict)
    served: Any = job.chain.serve(settings, data)
    with closing(served):
        start, cached_before = time.perf_counter(), 0.0
        for fit, fitted in served:
            cached = sum(cache_seconds.values())
            elapsed = time.perf_counter() - start - (cached - cached_before) - fitted.score_time
            seconds[fitted.training] += elapsed
            weights[fitted.training][fit] = fitted.weight
            work = fitted.counted_work(by_fit[fit])  # before a scorer can change the model
            reply.outcomes[fit] = _outcome(job, fit, fitted)
            reply.outcomes[fit].work = work
            if fitted.paused and fit in task.largest:
                reply.paused[fit] = fitted.paused
            del fitted  # so that two models are never alive at once
            start, cached_before = time.perf_counter(), sum(cache_seconds.values())
    for_each = sum(cache_seconds.values()) / len(settings)
    for training, own in weights.items():
        per_weight = max(seconds[training], 0) / sum(own.values())
        for fit, weight in own.items():
            reply.outcomes[fit].fit_time = per_weight * weight + for_each
    reply.n_trainings = sum(training.n_fits for training in weights)
    reply.cache_seconds = cache_seconds


def _outcome(job: Job, fit: Fit, fitted: Fitted) -> Outcome:
    def describe(error: Exception) -> str:
        """The traceback to record, unless `error_score` wants the error raised."""
        is_fatal = job.raise_multimetric_errors and named_scorers(job.inputs.scorer)
        if job.must_raise(fit.resources) or is_fatal and error is not fitted.error:
            raise error
        return "".join(traceback.format_exception(error))

    if fitted.error:
        return Outcome(fit_error=describe(fitted.error))
    outcome, workspace = Outcome(continuable=fitted.paused is not None), fitted.data.workspace
    outcome.has_stopped = bool(fitted.paused and fitted.paused.has_stopped)
    score, scores = FoldScorer(job.inputs, outcome, describe), dict(fitted.scores)
    outcome.score_time = fitted.score_time
    if not fitted.is_fresh and len(scores) < len(workspace.sides):
        reseed_if_borrowed(workspace.seed)  # as after a plain fit, whatever was scored before
    for side in (each for each in workspace.sides if each not in scores):
        start = time.perf_counter()
        X, y = fitted.data.features(side, fitted.model), workspace.targets(side)
        scores[side] = score(fitted.model, X, y, workspace.rows[side])
        outcome.score_time += (time.perf_counter() - start) * (side == "test")
    if outcome.score_error is None:  # else each setting that shares the model reports it anew
        fitted.scores.update(scores)
    outcome.test, outcome.train = scores["test"], scores.get("train", {})
    return outcome
