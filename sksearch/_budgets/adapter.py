"""What is known to be exact for one family of models. Whatever is not known is fitted plainly."""

import copy
import pickle
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sksearch._budgets.freezing import PausedModel, freeze
from sksearch._budgets.request import TrainingRequest
from sksearch._budgets.subclasses import is_unmodified
from sksearch._compat import num_samples

# From a way to build a data set, and its size in bytes, to that data set or an equal one.
Borrow = Callable[[Callable[[], Any], int], Any]


class FitLabel(NamedTuple):
    """For what a model prints."""

    number: int  # of the setting
    fold: int
    params: dict[str, Any]


@dataclass(frozen=True)
class FitContext:
    """What a model may need to know to keep out of the way of other fits."""

    seed: int | None
    scorer: Any = None  # None for the refit
    is_trained_directly: bool = True  # False inside a wrapper that we do not look through
    n_threads: int | None = None
    label: FitLabel | None = None


class LeanOptions(NamedTuple):
    only_predicts: bool  # whether no more will be asked of the fitted model
    borrow: Borrow | None  # for the data on the model's device; it gives None if they do not fit


class Adapter:
    """This base knows nothing. A subclass says what it has checked about its `classes`."""

    classes: tuple[type, ...] = ()
    unit = "steps"
    lists_its_parameters = True  # in get_params, also those that are not set
    aliases: tuple[str, ...] = ()  # further names for the count of steps
    runs_one_at_a_time = False  # whether fits in one process must run one at a time
    min_informative_fraction = 0.0  # the fraction of its steps below which scores tend to mislead
    has_slow_learners = False  # whether the best settings may trail until late
    row_exponent = 1.0  # how the cost of a fit grows with the rows
    tiny_settings: dict[str, Any] = {}
    beside_the_bins: frozenset[str] = frozenset()  # parameters that a binned data set is free of

    def step_parameter(self, model: Any) -> str | None:
        """The parameter that counts the model's training steps."""
        return None

    def default_steps(self) -> int | None:
        """The count that the library uses if the model has none."""
        return None

    def is_automatic_budget(self, model: Any) -> bool:
        """Whether `resource="auto"` takes its steps."""
        return False

    def work(self, fitted: Any) -> float | None:
        """In proportion to the time of its fit, where scikit-learn's usual counters are lacking."""
        return None

    def warm_up(self) -> None:
        """Import what the library would import during its first fit."""

    def unseeded_weights(self, model: Any) -> list[Any]:
        """Writable arrays of an unfitted model that the same script would draw anew."""
        return []

    def isolate(self, model: Any, context: FitContext) -> AbstractContextManager[Any]:
        """Entered around fitting and scoring, on a copy of the user's model."""
        return nullcontext()

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        """Whether adding steps to this model gives what a plain fit gives."""
        return False

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any:
        """The model at the requested budget, from one that has had `reached` steps."""
        raise NotImplementedError

    def can_resize(self, model: Any, request: TrainingRequest) -> bool:
        """Whether its first steps are the same however many follow, and can be taken apart."""
        return False

    def has_stopped(self, fitted: Any) -> bool:
        """Whether it ended early, and would at any larger count."""
        return False

    def resized(self, fitted: Any, n: int) -> Any:
        """A copy as a plain fit of n steps gives it, or None if that cannot be had.

        n is smaller than the model's own count, unless it `has_stopped`.
        """
        raise NotImplementedError

    def can_share_bins(self, model: Any, params: dict[str, Any]) -> bool:
        """Whether, with these parameters set, training leaves a binned data set as it is."""
        return False

    def fit_on_bins(
        self, model: Any, data: tuple[Any, ...], params: dict[str, Any], borrow: Borrow
    ) -> None:
        """As `model.fit`, on the binned data set that `borrow` gives."""
        raise NotImplementedError

    def has_lean_epochs(self, model: Any) -> bool:
        """Whether `fit_leanly` applies."""
        return False

    def fit_leanly(
        self, model: Any, data: tuple[Any, ...], params: dict[str, Any], options: LeanOptions
    ) -> None:
        """As `model.fit`, without the work that changes no weight."""
        raise NotImplementedError

    def lean_refit(self, model: Any) -> AbstractContextManager[Any]:
        """Inside it, the model's next `fit` is quicker, and gives the same in every respect."""
        return nullcontext()

    def free_memory(self, model: Any) -> int:
        """In bytes, on the device that it trains on. Zero for the host's own."""
        return 0

    def check_device(self, name: Any) -> None:
        """Raise ValueError unless the library can train there."""

    def obstacle(self, model: Any, request: TrainingRequest) -> str | None:
        """Why one fit cannot serve several counts, if these are to be the budget all the same."""
        return None

    def tiny_model(self, like: Any) -> Any:
        """A quick, seeded model of this kind, on which a shortcut can test itself."""
        model = next(cls for cls in self.classes if isinstance(like, cls))()
        wanted = {"random_state": 0, str(self.step_parameter(model)): 4} | self.tiny_settings
        known = signature(type(model)).parameters
        takes_any = any(each.kind is each.VAR_KEYWORD for each in known.values())
        return model.set_params(**{k: v for k, v in wanted.items() if takes_any or k in known})

    def can_share(self, model: Any, request: TrainingRequest) -> bool:
        """Whether one fit can serve several counts."""
        return self._counts_steps(model, request) and (
            self.can_resize(model, request) or self.can_continue(model, request)
        )

    def is_unmodified(self, model: Any) -> bool:
        return is_unmodified(type(model), self.classes)

    def _counts_steps(self, model: Any, request: TrainingRequest) -> bool:
        name = request.parameter
        return bool(name) and name == self.step_parameter(model) and self.is_unmodified(model)

    def _copy_with_steps(self, fitted: Any, n: int) -> Any:
        model = copy.copy(fitted)
        setattr(model, str(self.step_parameter(fitted)), n)
        return model

    def train(
        self, model: Any, request: TrainingRequest, paused: PausedModel | None
    ) -> tuple[Any, PausedModel | None]:
        """The model at the requested budget and, where it can go on later, its paused form."""
        if not (paused or request.will_pause) or not self._counts_steps(model, request):
            return request.fit(model), None
        continues, resizes = self.can_continue(model, request), self.can_resize(model, request)
        fitted = None
        if paused and paused.has_stopped:
            fitted = self.resized(pickle.loads(paused.data), request.target)
        elif paused and continues:
            fitted = self.resume(pickle.loads(paused.data), paused.reached, model, request)
        if fitted is None:
            fitted = request.fit(model)
        has_stopped = resizes and self.has_stopped(fitted)
        if not request.will_pause or not (continues or has_stopped):
            return fitted, None
        frozen = freeze(fitted, request.target, request.in_callers_process)
        return fitted, frozen and replace(frozen, has_stopped=has_stopped)


class Boosting(Adapter):
    """A small learning rate looks bad for a long time."""

    unit = "trees"
    min_informative_fraction = 1 / 3
    has_slow_learners = True

    def is_automatic_budget(self, model: Any) -> bool:
        return True


def first_evaluations(by_set: dict[str, Any], n: int) -> dict[str, Any]:
    """A booster's validation scores by data set and metric, for its first n rounds."""
    return {name: {m: v[:n] for m, v in metrics.items()} for name, metrics in by_set.items()}


def most_bytes_of_bins(X: Any) -> int:
    """Of a booster's data set: bins by row and by column, the labels and the weights."""
    n_rows = num_samples(X)
    return 8 * int(X.nnz if sparse.issparse(X) else np.prod(np.shape(X))) + 16 * n_rows
