"""Who reads what a net records while it trains, and whether validation leaves a trace in it."""

import io
import pickle
from types import FunctionType
from typing import Any, NamedTuple
from weakref import ref

import torch
from skorch import callbacks
from skorch.utils import to_numpy
from torch.nn.parameter import is_lazy

from sksearch._budgets.libraries.skorch import files, state
from sksearch._budgets.libraries.skorch.user_code import mentions
from sksearch._randomness import global_states

_KNOWN = (
    *(callbacks.EpochTimer, callbacks.PassthroughScoring, callbacks.EpochScoring),
    *(callbacks.PrintLog, callbacks.EarlyStopping, callbacks.LRScheduler),
    callbacks.GradientNormClipping,
)


class Unread(NamedTuple):
    callbacks: list[Any]  # whose work at the end of an epoch nobody reads
    validation: bool


def _callbacks(net: Any) -> list[Any]:
    return [callback for _, callback in net.callbacks_]


def has_only_known_listeners(net: Any) -> bool:
    """Whether no code of the user's is handed the net or a batch, initialised or not."""
    if net.initialized_:
        return all(map(_is_known, _callbacks(net)))
    parts = net.get_params_for("callbacks")
    values = [
        value for name, value in parts.items() if "__" in name and not name.endswith("policy")
    ]
    listed = files.callbacks_of(net, with_their_values=False)
    return all(
        each in _KNOWN if isinstance(each, type) else _is_known(each) for each in listed
    ) and (not any(map(callable, values)))


def _is_known(callback: Any) -> bool:
    if type(callback) is callbacks.EpochScoring:
        return isinstance(callback.scoring, str) and callback.target_extractor is to_numpy
    return type(callback) in _KNOWN and isinstance(getattr(callback, "monitor", ""), str)


def unread(net: Any) -> Unread:
    """For a net with known listeners."""
    every = _callbacks(net)
    logs = [each for each in every if type(each) is callbacks.PrintLog]
    if any(net.verbose or each.sink is not print for each in logs):
        return Unread([], validation=False)
    # Only a scheduler that waits for a plateau reads its monitor.
    monitored = {
        each.monitor.removesuffix("_best")
        for each in every
        if type(each) is callbacks.EarlyStopping
        or isinstance(
            getattr(each, "lr_scheduler_", None), torch.optim.lr_scheduler.ReduceLROnPlateau
        )
    }
    scorers = [each for each in every if type(each) is callbacks.EpochScoring]
    # One that predicts for itself starts a loader, which draws a random number.
    idle = [each for each in scorers if each.name_ not in monitored and _caches(net, each)]
    busy = [each for each in scorers if each not in idle]
    of_training = {"train_loss", *(each.name_ for each in busy)}
    return Unread(logs + idle, monitored <= of_training and all(each.on_train for each in busy))


def _caches(net: Any, scorer: Any) -> bool:
    setting = getattr(net, "use_caching", "auto")
    return bool(scorer.use_caching if setting == "auto" else setting)


def may_stop_at_nan(net: Any) -> bool:
    """Not if earlier weights would come back, or a schedule may raise on running out of steps."""
    return not any(
        getattr(each, "load_best", False) or getattr(each, "step_every", None) == "batch"
        for each in _callbacks(net)
    )


def may_constrain_weights(net: Any) -> bool:
    """In a forward pass, which leaves no trace until the weights have grown."""
    modules = modules_of(net)
    names, _ = mentions([type(each).forward for each in modules])
    has_a_limit = any(getattr(each, "max_norm", None) is not None for each in modules)
    return has_a_limit or bool(names & {"data", "no_grad", "renorm_"})


def _roots(net: Any) -> list[Any]:
    return [getattr(net, f"{name}_") for name in (*net._modules, *net._criteria)]


def modules_of(net: Any) -> list[Any]:
    roots = (each for each in _roots(net) if isinstance(each, torch.nn.Module))
    return [each for root in roots for each in root.modules()]


class Trace:
    """All that a forward pass could change: the generators, and the attributes of the modules."""

    def __init__(self, net: Any) -> None:
        roots, modules = _roots(net), modules_of(net)
        attributes = [{k: v for k, v in vars(m).items() if k != "training"} for m in modules]
        pickler = _TracePickler(buffer := io.BytesIO())
        try:
            pickler.dump([roots, attributes, global_states(), state.device_generator(net.device)])
            self._rest: bytes | None = buffer.getvalue()
        except Exception:
            self._rest = None
        self._tensors = pickler.tensors

    def is_same_as(self, other: "Trace") -> bool:
        if self._rest is None or self._rest != other._rest:
            return False
        return all(map(torch.equal, self._tensors, other._tensors))


class _TracePickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.tensors: list[Any] = []

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, torch.Tensor) and not is_lazy(obj):
            self.tensors.append(obj.detach().to_dense().to("cpu", copy=True))
            return "tensor"
        is_kept_apart = isinstance(obj, torch.Tensor | torch.nn.Module | FunctionType | type | ref)
        return id(obj) if is_kept_apart else None
