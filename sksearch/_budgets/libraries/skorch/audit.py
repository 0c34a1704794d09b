"""Finding out, before a net is paused, whether all of its state would survive."""

import io
from pathlib import PurePath
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np
import torch

from sksearch._budgets.libraries.skorch.state import NetPickler
from sksearch._budgets.libraries.skorch.user_code import captured_values, is_users

_CONSTANTS = type(None), bool, int, float, complex, str, bytes, range, np.generic, PurePath
_DEFINITIONS = ModuleType, BuiltinFunctionType, torch.dtype, torch.device
_PICKLING_METHODS = "__getstate__", "__setstate__", "__reduce__", "__reduce_ex__"


class _Walker(NetPickler):
    """Lists all that pickling would meet, without copying the contents of arrays or code."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO(), protocol=5)
        self.found: dict[int, Any] = {}

    def persistent_id(self, obj: Any) -> Any:
        self.found[id(obj)] = obj
        return 0 if isinstance(obj, torch.Tensor | np.ndarray | FunctionType | type) else None


def contents_of(value: Any) -> dict[int, Any] | None:
    """Every object in a value, by its id. None if it cannot be pickled."""
    walker = _Walker()
    try:
        walker.dump(value)
    except Exception:
        return None
    return walker.found


def survives_a_pause(pause: Any, net: Any, given: dict[int, Any], data: list[Any]) -> bool:
    """`given` is what the net held before its fit, and `data` what the next stretch builds anew."""
    found = contents_of(pause)
    if found is None or any(id(each) in found for each in data if each is not None):
        return False
    tensors = [each for each in found.values() if isinstance(each, torch.Tensor)]
    modules = [each for each in found.values() if isinstance(each, torch.nn.Module)]
    addresses = {id(each) for each in tensors + modules}
    learned = {id(weights) for _, weights in net.get_all_learnable_params()}
    return (
        all(_tensor_survives(each, id(each) in learned, net.device) for each in tensors)
        and not any(keeps_hidden_generator(each, net.device) for each in modules)
        and all(_object_survives(each, given, addresses) for each in found.values())
    )


def keeps_hidden_generator(module: Any, device: Any) -> bool:
    """The dropout state of a recurrent layer on an accelerator is in no generator that we save."""
    drops = isinstance(module, torch.nn.RNNBase) and module.dropout > 0 and module.num_layers > 1
    return drops and torch.device(device).type != "cpu"


def _tensor_survives(tensor: Any, is_learned: bool, device: Any) -> bool:
    hooks = tensor._backward_hooks, getattr(tensor, "_post_accumulate_grad_hooks", None)
    loses_gradient = not is_learned and tensor.is_leaf and tensor.grad is not None
    is_in_place = tensor.device.type in ("cpu", torch.device(device).type)
    return is_in_place and not any(hooks) and not loses_gradient


def _object_survives(obj: Any, given: dict[int, Any], addresses: set[int]) -> bool:
    if type(obj) is int:
        return obj not in addresses  # as the key of a dict, it would point nowhere afterwards
    if isinstance(obj, np.ndarray):
        return not isinstance(obj.base, torch.Tensor)  # a view would become a copy
    if isinstance(obj, FunctionType | type):
        # Code is not copied, so what it captured during this fit would be left behind.
        return id(obj) in given or _captures_no_state(obj, set())
    if isinstance(obj, torch.optim.Optimizer) and "step" in vars(obj):
        return getattr(obj.step, "_wrapped_by_lr_sched", False) and not _is_wrapped_twice(obj)
    own_classes = [cls for cls in type(obj).__mro__ if is_users(cls)]
    return not any(name in vars(cls) for cls in own_classes for name in _PICKLING_METHODS)


def _is_wrapped_twice(optimizer: Any) -> bool:
    return getattr(optimizer.step, "__wrapped__", None) is not type(optimizer).step


def _captures_no_state(value: Any, seen: set[int]) -> bool:
    if isinstance(value, _CONSTANTS + _DEFINITIONS) or id(value) in seen:
        return True
    seen.add(id(value))
    if isinstance(value, tuple | frozenset):
        parts = list(value)
    elif not isinstance(value, FunctionType | type):
        return False
    elif "<" not in value.__qualname__ and not hasattr(value, "__wrapped__"):
        return True  # defined at the top of a module, so before this fit
    elif isinstance(value, type):
        parts = [each for each in vars(value).values() if isinstance(each, FunctionType)]
    else:
        parts = captured_values(value)
    return all(_captures_no_state(part, seen) for part in parts)
