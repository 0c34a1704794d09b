"""Training one model to a budget, from where it was paused if that changes nothing."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sksearch._budgets.adapter import Surroundings
from sksearch._budgets.freezing import Frozen
from sksearch._budgets.libraries import adapter_for
from sksearch._budgets.nesting import nested_models
from sksearch._budgets.request import TrainingRequest
from sksearch._budgets.wrappers import can_unwrap, inner_model
from sksearch._randomness import seed_globals


@contextmanager
def seeded_fit(
    estimator: Any, seed: int, scorer: Any = None, n_threads: int | None = None
) -> Iterator[None]:
    """Seed every generator that fitting and scoring may draw from. Use in `preserved_globals`.

    With a `scorer` it is one of the search's fits, which also keep out of each other's files.
    """
    trained = inner_model(estimator)[1] if can_unwrap(estimator) else estimator
    with ExitStack() as stack:
        for model in nested_models(estimator):
            surroundings = Surroundings(seed, scorer, model is trained, n_threads)
            stack.enter_context(adapter_for(model).isolate(model, surroundings))
        seed_globals(seed)
        yield


def train(model: Any, request: TrainingRequest, paused: Frozen | None) -> tuple[Any, Frozen | None]:
    """The model at the requested budget and, where it can go on later, its paused form.

    Call it inside `seeded_fit`. It seeds again, so that it does not matter whether a pipeline's
    earlier steps have just drawn random numbers or came from the cache.
    """
    seed_globals(request.seed)
    if type(model).__module__.startswith("sklearn.") and vars(model).get("random_state", 0) is None:
        model.random_state = request.seed  # fits on other threads share the global generator
    return adapter_for(model).train(model, request, paused)
