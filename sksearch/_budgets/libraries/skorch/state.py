"""Saving and restoring a skorch net whole, and the random generator of its device."""

import copyreg
import io
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import torch
from skorch import NeuralNet
from skorch.callbacks import EarlyStopping

from sksearch._budgets.freezing import ModelPickler, PausedModel
from sksearch._budgets.request import TrainingRequest

_NEW = copyreg.__newobj__  # type: ignore[attr-defined]


def _set_attributes(instance: Any, attributes: dict[str, Any]) -> None:
    vars(instance).update(attributes)


class NetPickler(ModelPickler):
    def reducer_override(self, obj: Any) -> Any:
        # A net's own pickling parts the optimiser from its scheduler, and EarlyStopping's drops
        # the best weights.
        if isinstance(obj, NeuralNet | EarlyStopping):
            return _NEW, (type(obj),), dict(vars(obj)), None, None, _set_attributes
        if isinstance(obj, torch.optim.Optimizer):
            # Its own pickling drops extra attributes, which L-BFGS needs. `step` is a scheduler's
            # wrapper around a weak reference.
            state = {name: value for name, value in vars(obj).items() if name != "step"}
            return _NEW, (type(obj),), state
        return super().reducer_override(obj)


def freeze(state: Any, device: Any, request: TrainingRequest) -> PausedModel | None:
    """`torch.save` copies tensors to host memory and keeps shared storage shared."""
    pins: list[Any] | None = [] if request.in_callers_process else None
    pickling: Any = SimpleNamespace(
        __name__=__name__, Pickler=type("Pickler", (NetPickler,), {"pins": pins})
    )
    buffer = io.BytesIO()
    try:
        torch.save(state, buffer, pickle_module=pickling, pickle_protocol=5)
    except Exception:  # such a net is trained from scratch at its next rung
        return None
    return PausedModel(buffer.getvalue(), request.target, tuple(pins or ()), str(device))


def thaw(frozen: PausedModel, device: Any) -> Any:
    """Tensors that were on the net's old device go to its new one; CPU tensors stay."""
    moves = {} if _accelerator(device) is None else {str(frozen.device): str(device)}
    # These bytes were written by this very search, so full unpickling is safe.
    return torch.load(io.BytesIO(frozen.data), map_location=moves, weights_only=False)


def can_move(source: str | None, target: Any) -> bool:
    """Generator states and optimiser layouts carry over only within one kind of device."""
    return str(source).split(":")[0] == str(target).split(":")[0]


def _accelerator(device: Any) -> Any:
    """`torch.cuda`, `torch.mps` and the like; None for the CPU."""
    kind = "cpu" if device is None else torch.device(device).type
    return None if kind == "cpu" else getattr(torch, kind, None)


def device_generator(device: Any) -> Any:
    accelerator = _accelerator(device)
    return accelerator and accelerator.get_rng_state(device)


def set_device_generator(device: Any, state: Any) -> None:
    if state is not None:
        _accelerator(device).set_rng_state(state, device)


@contextmanager
def seeded_device(device: Any, seed: int | None) -> Iterator[None]:
    """Seed the generator of one accelerator, and put it back afterwards."""
    before = None if seed is None else device_generator(device)
    if before is not None and seed is not None:
        set_device_generator(device, torch.Generator(device).manual_seed(seed).get_state())
    try:
        yield
    finally:
        set_device_generator(device, before)
