"""Sending a job to another process without copying its arrays."""

import io
import mmap
import pickle
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sksearch._compat import cloudpickle
from sksearch._execution.pools.script_code import script_by_value

_ALIGNMENT = 64
_mapped = weakref.WeakKeyDictionary[mmap.mmap, Path]()  # in this process


class Parcel:
    """Pickled, with its arrays kept apart. They are then never copied, and may be of any size."""

    def __init__(self, parts: list[np.ndarray]) -> None:
        self.parts = parts

    @classmethod
    def of(cls, content: Any, maps_files: bool = False) -> "Parcel":
        stream, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
        pickler = _FilePickler if maps_files else cloudpickle.Pickler
        with script_by_value():
            pickler(stream, protocol=5, buffer_callback=buffers.append).dump(content)
        views = [stream.getbuffer(), *(buffer.raw() for buffer in buffers)]
        return cls([np.frombuffer(view, dtype=np.uint8) for view in views])

    def open(self) -> Any:
        return pickle.loads(self.parts[0].data, buffers=[part.data for part in self.parts[1:]])

    def save(self, path: Path) -> "SavedParcel":
        places = []
        with path.open("wb") as file:
            for part in self.parts:
                file.write(bytes(-file.tell() % _ALIGNMENT))
                places.append((file.tell(), len(part)))
                file.write(part.data)
        return SavedParcel(path, places)


@dataclass(frozen=True)
class SavedParcel:
    """All processes that open it share its arrays' memory."""

    path: Path
    places: list[tuple[int, int]]

    def open(self) -> Any:
        with self.path.open("rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        _mapped[content] = self.path
        return Parcel([np.frombuffer(content, np.uint8, n, at) for at, n in self.places]).open()

    def is_mapped(self) -> bool:
        """Whether anything in this process still holds one of its arrays."""
        return self.path in _mapped.values()


class _FilePickler(cloudpickle.Pickler):
    """A memory-mapped array travels as the name of its file."""

    def reducer_override(self, obj: Any) -> Any:
        if type(obj) is np.memmap and isinstance(obj.base, mmap.mmap) and obj.mode != "c":
            order = "F" if np.isfortran(obj) else "C"
            if obj.filename and Path(obj.filename).exists():
                return np.memmap, (obj.filename, obj.dtype, "c", obj.offset, obj.shape, order)
        return super().reducer_override(obj)
