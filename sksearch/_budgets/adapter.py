"""What is known to be exact for one family of models. Whatever is not known is fitted plainly."""

import copy
import pickle
from collections.abc import Collection
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

from sksearch._budgets.freezing import Frozen, freeze
from sksearch._budgets.request import TrainingRequest

# What a subclass may define without changing how its parent trains, predicts or pickles.
_HARMLESS = frozenset(
    """__init__ __doc__ __module__ __dict__ __weakref__ __annotations__ __abstractmethods__
    __repr__ __str__ __qualname__ __firstlineno__ __static_attributes__ __slotnames__
    __annotate_func__ __annotations_cache__ _abc_impl _parameter_constraints""".split()
)


@dataclass(frozen=True)
class Surroundings:
    """What a model may need to know to keep out of the way of other fits."""

    seed: int
    scorer: Any = None
    is_trained_directly: bool = True  # False inside a wrapper that we do not look through
    n_threads: int | None = None


class Adapter:
    """This base knows nothing. A subclass says what it has checked about its `classes`."""

    classes: tuple[type, ...] = ()
    unit = "steps"
    lists_its_parameters = True  # in get_params, also those that are not set
    has_aliases = False  # several names for the count of steps
    takes_turns = False  # whether fits in one process must run one at a time
    smallest_guide = 0.0  # the share of its steps below which scores tend to mislead
    has_slow_learners = False
    row_exponent = 1.0  # how the cost of a fit grows with the rows

    def step_parameter(self, model: Any) -> str | None:
        """The parameter that counts the model's training steps."""
        return None

    def default_steps(self) -> int | None:
        """The count that the library uses if the model has none."""
        return None

    def is_automatic_budget(self, model: Any) -> bool:
        """Whether `resource="auto"` takes its steps."""
        return False

    def warm_up(self) -> None:
        """Import what the library would import during its first fit."""

    def unseeded_weights(self, model: Any) -> list[Any]:
        """Writable arrays of an unfitted model that the same script would draw anew."""
        return []

    def isolate(self, model: Any, surroundings: Surroundings) -> AbstractContextManager[Any]:
        """Entered around fitting and scoring, on a copy of the user's model."""
        return nullcontext()

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        """Whether adding steps to this model gives what a plain fit gives."""
        return False

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any:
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
        self, model: Any, request: TrainingRequest, paused: Frozen | None
    ) -> tuple[Any, Frozen | None]:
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
    smallest_guide = 1 / 3
    has_slow_learners = True

    def is_automatic_budget(self, model: Any) -> bool:
        return True


def first_evaluations(by_set: dict[str, Any], n: int) -> dict[str, Any]:
    """A booster's validation scores by data set and metric, for its first n rounds."""
    return {name: {m: v[:n] for m, v in metrics.items()} for name, metrics in by_set.items()}


def is_unmodified(cls: type, known: tuple[type, ...], allowed: tuple[str, ...] = ()) -> bool:
    """Whether a class is one of `known`, or a subclass that only adds to it.

    It may override the names that start with one of `allowed`.
    """
    parent = next((each for each in cls.__mro__ if each in known), None)
    if parent is None:
        return False
    added = {name for each in cls.__mro__ if each not in parent.__mro__ for name in vars(each)}
    return not any(
        (hasattr(parent, name) or name.startswith("__") and name.endswith("__"))
        and not name.startswith(allowed)
        # scikit-learn writes these into every subclass.
        and not (name.startswith("set_") and name.endswith("_request"))
        for name in added - _HARMLESS
    )


def has_only_checked_settings(
    model: Any, known: tuple[type, ...], checked: Collection[str]
) -> bool:
    """Whether all other parameters, such as those of a later release, are at their defaults."""
    parent = next(each for each in type(model).__mro__ if each in known)
    return all(
        name in checked or repr(getattr(model, name, None)) == repr(parameter.default)
        for name, parameter in signature(parent).parameters.items()
    )
