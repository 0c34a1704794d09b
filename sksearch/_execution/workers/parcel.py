"""A job as it travels to a worker, with the caller's settings that a fit depends on."""

import io
import mmap
import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import sklearn
from joblib import parallel_config
from joblib.parallel import ParallelBackendBase, get_active_backend

from sksearch._budgets.step_cache import forget_cache
from sksearch._compat import cloudpickle
from sksearch._execution.job import Job
from sksearch._execution.messages import Reply, Task
from sksearch._execution.warning_scope import warning_scope

_ALIGNMENT = 64


def nested_backend() -> Any:
    """For a fit's own parallel loops: threads, or none at all deeper down."""
    return ParallelBackendBase.get_nested_backend(get_active_backend()[0])[0]


@dataclass(frozen=True)
class RemoteJob:
    job: Job
    config: dict[str, Any] = field(default_factory=sklearn.get_config)
    filters: list[Any] = field(default_factory=lambda: list(warnings.filters))
    nested: Any = field(default_factory=nested_backend)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        forget_cache()  # so that the fitted steps go when this does

    def run(self, task: Task) -> Reply:
        with self._callers_settings():
            return self.job.run(task)

    @contextmanager
    def _callers_settings(self) -> Iterator[None]:
        backend = parallel_config(backend=self.nested, n_jobs=None)
        with sklearn.config_context(**self.config), backend, warning_scope(with_threads=True):
            warnings.filters[:] = self.filters  # type: ignore[index]
            yield


class Parcel:
    """Pickled, with its arrays kept apart. They are then never copied, and may be of any size."""

    def __init__(self, parts: list[np.ndarray]) -> None:
        self.parts = parts

    @classmethod
    def of(cls, content: Any, shares_files: bool = False) -> "Parcel":
        stream, buffers = io.BytesIO(), []  # type: ignore[var-annotated]
        pickler = _FilePickler if shares_files else cloudpickle.Pickler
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
        return Parcel([np.frombuffer(content, np.uint8, n, at) for at, n in self.places]).open()


class _FilePickler(cloudpickle.Pickler):
    """A memory-mapped array travels as the name of its file."""

    def reducer_override(self, obj: Any) -> Any:
        if type(obj) is np.memmap and isinstance(obj.base, mmap.mmap) and obj.mode != "c":
            order = "F" if np.isfortran(obj) else "C"
            if obj.filename and Path(obj.filename).exists():
                return np.memmap, (obj.filename, obj.dtype, "c", obj.offset, obj.shape, order)
        return super().reducer_override(obj)
