"""Training one model to one budget or several, by a shortcut where that changes nothing."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from sksearch._budgets.adapter import FitContext
from sksearch._budgets.freezing import Frozen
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
    seed: int,
    scorer: Any = None,
    n_threads: int | None = None,
    owns_globals: bool = True,
) -> Iterator[None]:
    """Seed what fitting and scoring may draw from, and leave the global generators as they were.

    With a `scorer` it is one of the search's fits, which also keep out of each other's files.
    """
    trained = inner_model(estimator)[1] if can_unwrap(estimator) else estimator
    with ExitStack() as stack:
        for model in nested_models(estimator):
            adapter = adapter_for(model)
            context = FitContext(seed, scorer, model is trained, n_threads)
            stack.enter_context(adapter.isolate(model, context))
            owns_globals |= adapter.takes_turns
        is_left_to_train = scorer is not None and lacks_a_seed(trained)
        stack.enter_context(seeded_models(estimator, seed))
        if is_left_to_train:
            trained.random_state = None
        if owns_globals:
            stack.enter_context(seeded_globals(seed))
        yield


def train(model: Any, request: TrainingRequest, paused: Frozen | None) -> tuple[Any, Frozen | None]:
    """The model at the requested budget and, where it can go on later, its paused form.

    Call it inside `seeded_fit`. It seeds again, so that it does not matter whether a pipeline's
    earlier steps have just drawn random numbers or came from the cache.
    """
    reseed_if_borrowed(request.seed)
    if lacks_a_seed(model):
        model.random_state = request.seed
    if paused and paused.reached >= request.target:
        paused = None
    return adapter_for(model).train(model, request, paused)


class Trained(NamedTuple):
    steps: int
    model: Any
    paused: Frozen | None


def train_to_each(
    counts: list[int],
    prepare: Callable[[int], tuple[Any, TrainingRequest]],
    paused: Frozen | None,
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
            paused = paused if paused and paused.reached >= count else reached
            yield Trained(count, model, reached)
        yield Trained(left[-1], *train(largest, request, paused))
        return
    while left:
        fitted, frozen = train(largest, request, paused)
        models = [Trained(left.pop(), fitted, frozen)]
        while left and (smaller := adapter.resized(fitted, left[-1])) is not None:
            models.append(Trained(left.pop(), smaller, None))
        yield from models
        if left:
            largest, request = prepare(left[-1])
