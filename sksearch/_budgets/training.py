"""Training one model to one budget or several, by a shortcut where that changes nothing."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from sksearch._budgets.adapter import FitContext, FitLabel
from sksearch._budgets.freezing import PausedModel
from sksearch._budgets.libraries import adapter_for
from sksearch._budgets.libraries.sklearn_settings import lacks_a_seed
from sksearch._budgets.nesting import nested_models
from sksearch._budgets.request import TrainingRequest
from sksearch._budgets.seeding import seeded_models
from sksearch._budgets.wrappers import can_unwrap, inner_model
from sksearch._randomness import reseed_if_borrowed, seeded_globals


@contextmanager
def seeded_fit(
    estimator: Any,
    seed: int | None,
    scorer: Any = None,
    n_threads: int | None = None,
    owns_globals: bool = True,
    first_number: int = 0,
    but_for: Any = None,
    label: FitLabel | None = None,
) -> Iterator[None]:
    """Seed what fitting and scoring may draw from, and leave the global generators as they were.

    With a `scorer` it is one of the search's fits, which also keep out of each other's files.
    `but_for` is a model inside that will not be fitted.
    """
    with ExitStack() as stack:
        for model in (each for each in nested_models(estimator) if each is not but_for):
            adapter = adapter_for(model)
            context = FitContext(seed, scorer, model is estimator, n_threads, label)
            stack.enter_context(adapter.isolate(model, context))
            owns_globals |= adapter.runs_one_at_a_time
        if seed is not None:
            final = _final(estimator)
            is_left_to_train = scorer is not None and lacks_a_seed(final)
            stack.enter_context(seeded_models(estimator, seed, first_number))
            if is_left_to_train:
                final.random_state = None
            if owns_globals:
                stack.enter_context(seeded_globals(seed))
        yield


def _final(estimator: Any) -> Any:
    return inner_model(estimator)[1] if can_unwrap(estimator) else estimator


def train(
    model: Any, request: TrainingRequest, paused: PausedModel | None
) -> tuple[Any, PausedModel | None]:
    """The model at the requested budget and, where it can go on later, its paused form.

    Call it inside `seeded_fit`. It seeds again, so that it does not matter whether a pipeline's
    earlier steps have just drawn random numbers or came from the cache.
    """
    reseed_if_borrowed(request.seed)
    if request.seed is not None and lacks_a_seed(final := _final(model)):
        final.random_state = request.seed
    if paused and paused.reached >= request.target:
        paused = None
    return adapter_for(model).train(model, request, paused)


class Trained(NamedTuple):
    steps: int
    model: Any
    paused: PausedModel | None
    is_from_scratch: bool = False
    is_cut_back: bool = False


def train_to_each(
    counts: list[int],
    prepare: Callable[[int], tuple[Any, TrainingRequest]],
    paused: PausedModel | None,
) -> Iterator[Trained]:
    """A model for each of some ascending counts, from as little training as is exact.

    `prepare` gives an unfitted model and its request. For several counts, the model must be one
    that can share.
    """
    left = list(counts)
    largest, request = prepare(left[-1])
    adapter = adapter_for(largest)
    if len(left) == 1 or not adapter.can_resize(largest, request):
        for count in left[:-1]:
            model, stretch = prepare(count)
            model, reached = train(model, replace(stretch, will_pause=True), paused)
            yield Trained(count, model, reached, is_from_scratch=paused is None)
            paused = paused if paused and paused.reached >= count else reached
        yield Trained(left[-1], *train(largest, request, paused), is_from_scratch=paused is None)
        return
    while left:
        fitted, frozen = train(largest, request, paused)
        models = [Trained(left.pop(), fitted, frozen, is_from_scratch=True)]
        while left and (smaller := adapter.resized(fitted, left[-1])) is not None:
            models.append(Trained(left.pop(), smaller, None, is_cut_back=True))
        yield from models
        if left:
            largest, request = prepare(left[-1])
