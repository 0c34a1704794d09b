"""Models as bytes in host memory, which are easy to count, ship, spill and copy."""

import io
import pickle
from dataclasses import dataclass
from types import FunctionType
from typing import Any
from weakref import WeakValueDictionary

from sklearn.frozen import FrozenEstimator

from sksearch._compat import cloudpickle

_pinned: WeakValueDictionary[int, Any] = WeakValueDictionary()


@dataclass(frozen=True)
class PausedModel:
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
    attributes. A frozen estimator is pointed to as well, as it is by its clones.
    """

    pins: list[Any] | None = None

    def reducer_override(self, obj: Any) -> Any:
        is_code = isinstance(obj, type | FunctionType)
        is_local = is_code and (obj.__module__ == "__main__" or "<" in obj.__qualname__)
        if self.pins is None or not (is_local or isinstance(obj, FrozenEstimator)):
            return super().reducer_override(obj)
        _pinned[id(obj)] = obj
        self.pins.append(obj)
        return _pinned_object, (id(obj),)


def freeze(model: Any, reached: int, in_callers_process: bool) -> PausedModel | None:
    """None if the model cannot be pickled; it is then trained from scratch at its next rung."""
    buffer = io.BytesIO()
    pickler = ModelPickler(buffer)
    pickler.pins = [] if in_callers_process else None
    try:
        pickler.dump(model)
    except Exception:
        return None
    return PausedModel(buffer.getvalue(), reached, tuple(pickler.pins or ()))


class Snapshot:
    """Gives copies within one process, several times faster than `deepcopy`."""

    def __init__(self, frozen: PausedModel) -> None:
        self._frozen, self.size = frozen, len(frozen.data)

    @classmethod
    def of(cls, value: Any) -> "Snapshot | None":
        frozen = freeze(value, 0, in_callers_process=True)
        return cls(frozen) if frozen else None

    def copy(self) -> Any:
        return pickle.loads(self._frozen.data)
