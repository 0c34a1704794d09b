"""What a worker does: fit one candidate on one fold, and score it."""

import time
import traceback
import warnings
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

from sklearn.base import clone
from sklearn.utils import get_tags

from sksearch._budgets.freezing import Frozen
from sksearch._budgets.preprocessing import Preprocessed, TrainingData
from sksearch._budgets.request import TrainingRequest
from sksearch._budgets.resource import Resource
from sksearch._budgets.step_cache import StepCache
from sksearch._budgets.training import seeded_fit, train
from sksearch._budgets.wrappers import can_unwrap, final_model, inner_model
from sksearch._compat import named_scorers, only_reads_predictions
from sksearch._execution.inputs import Inputs
from sksearch._execution.interrupts import interrupts_resurface
from sksearch._execution.messages import SINGLE_METRIC, Outcome, Reply, Scores, Task
from sksearch._execution.workers.devices import Devices
from sksearch._randomness import derive_seed, preserved_globals


def configured(estimator: Any, params: dict[str, Any]) -> Any:
    """A copy of the estimator with copies of the values, so that neither is ever changed."""
    estimator = clone(estimator)
    return estimator.set_params(**clone(params, safe=False)) if params else estimator


@dataclass(frozen=True)
class Job:
    """What all fits of a search have in common."""

    estimator: Any
    inputs: Inputs
    resource: Resource
    seed: int
    raise_errors: bool
    return_train_score: bool
    cache: StepCache
    devices: Devices | None = None
    in_callers_process: bool = True
    threads_per_fit: int | None = None

    def must_raise(self, resources: int) -> bool:
        return self.raise_errors and self.resource.maximum in (None, resources)

    def run(self, tasks: list[Task]) -> list[Reply]:
        """A task whose time has passed gets no reply."""
        # The search itself preserves the generators of the caller's process, once for all fits.
        with nullcontext() if self.in_callers_process else preserved_globals():
            return [_Fit(self, task).run() for task in tasks if time.time() < task.not_after]


@dataclass
class _Trained:
    model: Any
    frozen: Frozen | None
    preprocessed: Preprocessed | None = None  # of the wrappers that the model was taken out of

    @cached_property
    def estimator(self) -> Any:
        return self.preprocessed.around(self.model) if self.preprocessed else self.model


class _Fit:
    def __init__(self, job: Job, task: Task) -> None:
        self._job, self._task, self._inputs = job, task, job.inputs
        self._seed = derive_seed(job.seed, "fit", task.fold)
        self._is_full = task.resources == job.resource.maximum
        self._must_raise = job.must_raise(task.resources)
        self._is_repeatable = True
        self._params = dict(task.params)
        if not job.resource.is_rows and not (self._is_full and job.resource.is_own_setting):
            self._params[job.resource.name] = task.resources
        self._estimator = configured(job.estimator, self._params)
        self._prefix, self._model = inner_model(self._estimator)
        self._outcome = Outcome()

    def run(self) -> Reply:
        outcome = self._outcome
        with self._isolation():
            start = time.perf_counter()
            try:
                with interrupts_resurface():
                    trained = self._train()
            except Exception as error:
                outcome.fit_time = time.perf_counter() - start
                outcome.fit_error = self._describe(error)
                return Reply(self._task.key, outcome, None, self._is_repeatable)
            outcome.fit_time = time.perf_counter() - start
            outcome.continuable = trained.frozen is not None
            outcome.test = self._score_validation(trained)
            outcome.score_time = time.perf_counter() - start - outcome.fit_time
            if self._job.return_train_score:
                outcome.train = self._score(trained.estimator, *self._rows(), self._task.train)
        return Reply(self._task.key, outcome, trained.frozen, self._is_repeatable)

    def _describe(self, error: Exception) -> str:
        if self._must_raise:
            raise error
        is_out_of_memory = "OutOfMemory" in type(error).__name__  # as PyTorch calls it
        if is_out_of_memory or isinstance(error, MemoryError | OSError | ImportError):
            self._is_repeatable = False
        return traceback.format_exc()

    @contextmanager
    def _isolation(self) -> Iterator[None]:
        job, model = self._job, self._model
        with ExitStack() as stack:
            if job.devices:
                model.set_params(device=stack.enter_context(job.devices.claim()))
            seed = self._seed ^ 1  # not the model's own stream
            stack.enter_context(
                seeded_fit(self._estimator, seed, job.inputs.scorer, job.threads_per_fit)
            )
            if job.resource.maximum is not None and not self._is_full:
                # What a small budget causes is noise; anything real recurs at the full one.
                stack.enter_context(warnings.catch_warnings(action="ignore"))
            yield

    def _rows(self, validation: bool = False) -> tuple[Any, Any]:
        train, test = self._task.train, self._task.test
        return self._inputs.take(self._estimator, test if validation else train, train)

    def _training_data(self) -> TrainingData:
        return *self._rows(), self._inputs.cut(self._inputs.fit_params, self._task.train)

    def _request(self, data: TrainingData, prefix: str) -> TrainingRequest:
        resource = self._job.resource
        return TrainingRequest(
            *data,
            seed=self._seed,
            parameter=resource.name[len(prefix) :] if self._is_model_budget(prefix) else None,
            target=self._task.resources,
            full=resource.maximum,
            will_pause=not self._is_full,
            in_callers_process=self._job.in_callers_process,
            scorer=self._inputs.scorer,
        )

    def _is_model_budget(self, prefix: str) -> bool:
        return not self._job.resource.is_rows and self._job.resource.name.startswith(prefix)

    def _train(self) -> _Trained:
        paused = self._task.paused
        if not can_unwrap(self._estimator):
            request = self._request(self._training_data(), prefix="")
            return _Trained(*train(self._estimator, request, paused))
        shared = self._job.cache.get(self._preprocessing_key(), self._preprocess)
        if paused and paused.features_digest != shared.digest:
            paused = None  # another worker's steps drew other random numbers
        request = self._request(shared.training_data(), self._prefix)
        model, frozen = train(self._model, request, paused)
        return _Trained(model, frozen and replace(frozen, features_digest=shared.digest), shared)

    def _preprocessing_key(self) -> Hashable:
        """By which values were chosen, since no digest of their contents tells all apart."""
        task, resource, prefix = self._task, self._job.resource, self._prefix

        def matters(name: str) -> bool:
            if not f"{name}__".startswith(prefix):
                return True
            # The model, and those inside it, say which fit parameters are routed to it.
            return bool(self._inputs.fit_params) and hasattr(task.params[name], "get_params")

        return (
            (task.fold, len(task.train), prefix),
            None if resource.is_rows or self._is_model_budget(prefix) else task.resources,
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
        if self._is_model_budget(self._prefix):
            shared.identify()
        return shared

    def _score_validation(self, trained: _Trained) -> Scores:
        test = self._task.test
        features = trained.preprocessed and trained.preprocessed.validation_features()
        if features is None:
            return self._score(trained.estimator, *self._rows(validation=True), test)
        y_test = self._inputs.cut({"y": self._inputs.y}, test)["y"]
        return self._score(trained.model, features, y_test, test)

    def _score(self, estimator: Any, X: Any, y: Any, rows: Any) -> Scores:
        params = self._inputs.cut(self._inputs.score_params, rows)
        try:
            scores = self._inputs.scorer(estimator, *((X,) if y is None else (X, y)), **params)
        except Exception as error:
            self._outcome.score_error = self._describe(error)
            return {}
        named = scores if isinstance(scores, dict) else {SINGLE_METRIC: scores}
        return {name: self._as_number(score) for name, score in named.items()}

    def _as_number(self, score: Any) -> float | None:
        if isinstance(score, str) and named_scorers(self._inputs.scorer):
            self._outcome.score_error = score  # how one of several scorers reports its failure
            return None
        with suppress(AttributeError, ValueError):
            score = score.item()
        if not isinstance(score, Real):
            raise ValueError(
                f"scoring must return a number, got {score!r} ({type(score)}) instead. "
                f"(scorer={self._inputs.scorer})"
            )
        return float(score)
