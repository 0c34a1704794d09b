"""What a worker does: train one model on one fold, and score it at each of a task's stops."""

import time
import traceback
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from sklearn.utils import get_tags

from sksearch._budgets.libraries import adapter_for
from sksearch._budgets.preprocessing import Preprocessed, TrainingData
from sksearch._budgets.request import TrainingRequest
from sksearch._budgets.training import Trained, seeded_fit, train_to_each
from sksearch._budgets.wrappers import can_unwrap, final_model, inner_model
from sksearch._compat import only_reads_predictions
from sksearch._execution.interrupts import interrupts_resurface
from sksearch._execution.job import Job, configured
from sksearch._execution.messages import Reply, Stop, Task
from sksearch._execution.scoring import FoldScorer
from sksearch._execution.warning_scope import held_back, silenced
from sksearch._randomness import derive_seed
from sksearch._results.outcome import Outcome


def run_task(job: Job, task: Task) -> Reply:
    reply = Reply()
    if time.time() >= task.not_after:
        return reply
    with held_back(reply.warnings) if task.is_guess or task.is_repeat else nullcontext():
        if len(task.stops) > 1:
            _Fit(job, task, reply).run()
        # Where the fits cannot be shared, or the shared one failed, each is on its own.
        for stop in task.stops:
            if stop.fit not in reply.outcomes:
                _Fit(job, replace(task, stops=(stop,)), reply).run()
    return reply


class _Fit:
    """One model's training and scoring. It adds the stops that it reaches to the reply."""

    def __init__(self, job: Job, task: Task, reply: Reply) -> None:
        self._job, self._task, self._inputs, self._reply = job, task, job.inputs, reply
        self._last = task.stops[-1]
        self._seed = derive_seed(job.seed, "fit", task.last.fold)
        self._estimator = configured(job.estimator, self._last.params)
        self._prefix, self._model = inner_model(self._estimator)
        self._preprocessed: Preprocessed | None = None

    def run(self) -> None:
        stops, outcomes = self._task.stops, {}
        with self._isolation():
            models, seconds = self._train(), 0.0
            while True:
                start = time.perf_counter()
                try:
                    with interrupts_resurface():
                        trained = next(models, None)
                except Exception as error:
                    trained = None
                    if len(stops) == 1:
                        outcomes[self._last.fit] = Outcome(
                            fit_error=self._failure(error, self._last)
                        )
                seconds += time.perf_counter() - start
                if trained is None:
                    break
                first, *alike = [stop for stop in stops if stop.steps == trained.steps]
                outcomes[first.fit] = outcome = self._score(trained, first)
                outcomes |= {stop.fit: replace(outcome, score_time=0.0) for stop in alike}
                if trained.steps == self._last.steps:
                    self._reply.paused = trained.paused
        # The stops share the time in proportion to their steps, so that the rows add up to it.
        done = [stop for stop in stops if stop.fit in outcomes]
        for stop in done:
            outcomes[stop.fit].fit_time = seconds * stop.steps / sum(each.steps for each in done)
        self._reply.outcomes |= outcomes

    def _failure(self, error: Exception, stop: Stop) -> str:
        """The traceback to record, unless `error_score` wants the error raised."""
        if self._job.must_raise(stop.fit.resources):
            raise error
        return traceback.format_exc()

    @contextmanager
    def _isolation(self) -> Iterator[None]:
        job = self._job
        with ExitStack() as stack:
            if job.devices:
                self._model.set_params(device=stack.enter_context(job.devices.claim()))
            seed = self._seed ^ 1  # not the model's own stream
            stack.enter_context(
                seeded_fit(
                    self._estimator, seed, job.inputs.scorer, job.threads_per_fit, job.owns_globals
                )
            )
            if job.resource.maximum is not None and not self._last.is_full:
                # What a small budget causes is noise; anything real recurs at the full one.
                stack.enter_context(silenced())
            yield

    def _rows(self, validation: bool = False) -> tuple[Any, Any]:
        train, test = self._task.train, self._task.test
        return self._inputs.take(self._estimator, test if validation else train, train)

    def _training_data(self) -> TrainingData:
        return *self._rows(), self._inputs.cut(self._inputs.fit_params, self._task.train)

    def _request(self, data: TrainingData, prefix: str, stop: Stop) -> TrainingRequest:
        job, parameter = self._job, self._task.parameter or ""
        is_the_models = parameter and parameter.startswith(prefix)
        return TrainingRequest(
            *data,
            seed=self._seed,
            parameter=parameter.removeprefix(prefix) if is_the_models else None,
            target=stop.steps,
            full=stop.own_steps,
            will_pause=stop is self._last and not stop.is_full and parameter == job.resource.name,
            in_callers_process=job.in_callers_process,
            scorer=self._inputs.scorer,
        )

    def _train(self) -> Iterator[Trained]:
        """Nothing, if there are several stops and they cannot share a model."""
        task, paused, digest = self._task, self._task.paused, ""
        model, prefix, training_data = self._estimator, "", self._training_data
        if can_unwrap(self._estimator):
            cache, key = self._job.cache, self._preprocessing_key()
            shared = self._preprocess() if task.is_repeat else cache.get(key, self._preprocess)
            self._preprocessed, digest = shared, shared.digest
            model, prefix, training_data = self._model, self._prefix, shared.training_data
        if paused and paused.features_digest != digest:
            paused = None  # another worker's steps drew other random numbers
        request = self._request(training_data(), prefix, self._last)
        needs_sharing = len(task.stops) > 1 or task.is_searched
        if needs_sharing and not adapter_for(model).can_share(model, request):
            paused, request = None, replace(request, will_pause=False)
            if len(task.stops) > 1:
                return
        stops = {stop.steps: stop for stop in task.stops}

        def prepare(steps: int) -> tuple[Any, TrainingRequest]:
            if steps == self._last.steps:
                return model, request
            smaller = configured(self._job.estimator, stops[steps].params)
            smaller = inner_model(smaller)[1] if prefix else smaller
            if self._job.devices:
                smaller.set_params(device=model.device)
            return smaller, self._request(training_data(), prefix, stops[steps])

        for each in train_to_each(list(stops), prepare, paused):
            if each.paused and digest:
                each = each._replace(paused=replace(each.paused, features_digest=digest))
            yield each

    def _preprocessing_key(self) -> Hashable:
        """By which values were chosen, since no digest of their contents tells all apart."""
        task, resource, prefix = self._task, self._job.resource, self._prefix

        def matters(name: str) -> bool:
            if not f"{name}__".startswith(prefix):
                return True
            # The model, and those inside it, say which fit parameters are routed to it.
            return bool(self._inputs.fit_params) and hasattr(self._last.params[name], "get_params")

        is_step_budget = not resource.is_rows and not resource.name.startswith(prefix)
        return (
            (task.last.fold, len(task.train), prefix),
            task.last.resources if is_step_budget else None,
            frozenset(choice for choice in task.choices.items() if matters(choice[0])),
            self._inputs.is_square and get_tags(self._estimator).input_tags.pairwise,
        )

    def _preprocess(self) -> Preprocessed:
        can_score_model_alone = (
            final_model(self._estimator)[1] is self._model
            and only_reads_predictions(self._inputs.scorer)
            and not self._inputs.score_params
        )
        validation = (lambda: self._rows(validation=True)[0]) if can_score_model_alone else None
        shared = Preprocessed(self._estimator, self._training_data(), validation)
        if self._job.resource.name.startswith(self._prefix):
            shared.identify()
        return shared

    def _score(self, trained: Trained, stop: Stop) -> Outcome:
        task, shared, start = self._task, self._preprocessed, time.perf_counter()
        outcome = Outcome(continuable=trained.paused is not None)
        score = FoldScorer(self._inputs, outcome, lambda error: self._failure(error, stop))
        features = shared and shared.validation_features()
        estimator = trained.model
        if shared and (features is None or self._job.return_train_score):
            estimator = shared.around(trained.model)
        if features is None:
            outcome.test = score(estimator, *self._rows(validation=True), task.test)
        else:
            y_test = self._inputs.cut({"y": self._inputs.y}, task.test)["y"]
            outcome.test = score(trained.model, features, y_test, task.test)
        outcome.score_time = time.perf_counter() - start
        if self._job.return_train_score:
            outcome.train = score(estimator, *self._rows(), task.train)
        return outcome
