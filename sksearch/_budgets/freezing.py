"""Paused models as bytes in host memory, which are easy to count, ship and spill."""

import io
from dataclasses import dataclass
from types import FunctionType
from typing import Any
from weakref import WeakValueDictionary

from sksearch._compat import cloudpickle

_pinned: WeakValueDictionary[int, Any] = WeakValueDictionary()


@dataclass(frozen=True)
class Frozen:
    data: bytes
    reached: int  # the steps that it has had
    pins: tuple[Any, ...] = ()  # keeps alive the classes and functions that `data` points to
    device: str | None = None
    features_digest: str = ""  # of what a pipeline's earlier steps handed to it
    has_stopped: bool = False  # early, so that a larger budget gives the same model


def _pinned_object(key: int) -> Any:
    return _pinned[key]


class ModelPickler(cloudpickle.Pickler):
    """With `pins`, code defined in a script or a function is pointed to, not copied.

    Loading a copy of a class in the process that defined it would overwrite the original's
    attributes.
    """

    pins: list[Any] | None = None

    def reducer_override(self, obj: Any) -> Any:
        is_code = isinstance(obj, type | FunctionType)
        if self.pins is None or not is_code:
            return super().reducer_override(obj)
        if obj.__module__ != "__main__" and "<" not in obj.__qualname__:
            return super().reducer_override(obj)
        _pinned[id(obj)] = obj
        self.pins.append(obj)
        return _pinned_object, (id(obj),)


def freeze(model: Any, reached: int, in_callers_process: bool) -> Frozen | None:
    """None if the model cannot be pickled; it is then trained from scratch at its next rung."""
    buffer = io.BytesIO()
    pickler = ModelPickler(buffer)
    pickler.pins = [] if in_callers_process else None
    try:
        pickler.dump(model)
    except Exception:
        return None
    return Frozen(buffer.getvalue(), reached, tuple(pickler.pins or ()))
