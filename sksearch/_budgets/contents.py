"""The size and the digest of whatever can be pickled."""

import copy
import hashlib
from typing import Any

from sksearch._compat import cloudpickle


class _ByteCounter:
    size = 0

    def write(self, data: Any) -> None:
        self.size += memoryview(data).nbytes


def size_if_copyable(value: Any) -> int | None:
    """None for what holds an open file, a lock or the like."""
    counter = _ByteCounter()
    try:
        _CopyablePickler(counter, protocol=5).dump(value)
    except Exception:
        return None
    return counter.size


class _CopyablePickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if type(obj) in cloudpickle.Pickler.dispatch_table.maps[0] and not callable(obj):
            copy.copy(obj)  # cloudpickle takes more than `copy` does, such as open files
        return super().reducer_override(obj)


class _Hasher:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()

    def write(self, data: Any) -> None:
        self.hash.update(data.raw() if hasattr(data, "raw") else data)


class _ContentPickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if hasattr(type(obj), "detach") and hasattr(type(obj), "numpy"):
            return tuple, ([obj.detach().cpu().numpy()],)  # a tensor's pickle holds its address
        return super().reducer_override(obj)


def content_digest(value: Any) -> str | None:
    """Equal digests mean equal contents. Equal contents may, rarely, differ in their digests."""
    hasher = _Hasher()
    pickler = _ContentPickler(hasher, protocol=5)
    pickler.fast = True  # without a memo, it does not matter which equal strings are one object
    try:
        pickler.dump(value)
    except Exception:
        return None
    return hasher.hash.hexdigest()
