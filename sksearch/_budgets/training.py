"""Training one model to a budget, from where it was paused if that changes nothing."""

import pickle
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

from sksearch._budgets import ensembles, incremental, kinds
from sksearch._budgets.freezing import Frozen, freeze
from sksearch._budgets.request import TrainingRequest
from sksearch._randomness import seed_globals

# Nets draw from PyTorch's one generator, so those in one process take turns.
_NET_LOCK = threading.RLock()


class Continuation(Protocol):
    def suits(self, model: Any, request: TrainingRequest) -> bool:
        """Whether resuming this model gives what a plain fit gives."""

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any: ...


_CONTINUATIONS: tuple[Continuation, ...] = (
    ensembles.WarmStart(),
    ensembles.XGBoost(),
    ensembles.LightGBM(),
    incremental.MultiLayerPerceptron(),
    incremental.StochasticGradient(),
)


@contextmanager
def seeded_fit(estimator: Any, seed: int) -> Iterator[None]:
    """Seed every generator that fitting and scoring may draw from. Use in `preserved_globals`."""
    _, model = kinds.final_model(estimator)
    with ExitStack() as stack:
        if kinds.is_net(model):
            from sksearch._budgets.net_state import seeded_device  # imports PyTorch

            stack.enter_context(_NET_LOCK)
            stack.enter_context(seeded_device(model.device, seed))
        seed_globals(seed)
        yield


def train(model: Any, request: TrainingRequest, paused: Frozen | None) -> tuple[Any, Frozen | None]:
    """The model at the request's budget and, where it can go on later, its paused form.

    Call it inside `seeded_fit`. It seeds again, so that it does not matter whether a pipeline's
    earlier steps have just drawn random numbers or came from the cache.
    """
    seed_globals(request.seed)
    if kinds.is_net(model):
        from sksearch._budgets.nets import train_net  # imports PyTorch

        return train_net(model, request, paused)
    if type(model).__module__.startswith("sklearn.") and getattr(model, "random_state", 0) is None:
        model.random_state = request.seed  # fits on other threads share the global generator
    continuation = next((each for each in _CONTINUATIONS if each.suits(model, request)), None)
    if continuation is None:
        return request.fit(model), None
    if paused is None:
        model = request.fit(model)
    else:
        model = continuation.resume(pickle.loads(paused.data), paused.reached, model, request)
    if not request.will_pause:
        return model, None
    return model, freeze(model, request.target, request.in_callers_process)
