"""How a worker process is started, and what it takes over from the caller's process."""

import os
import sys
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from hashlib import sha256
from typing import Any, NamedTuple, Self

from joblib.parallel import MultiprocessingBackend

from sksearch._compat.joblib import backend_options
from sksearch._execution.pools.script_code import dumps

_IDLE_SECONDS = 300  # between searches, as for joblib's workers


class Surroundings(NamedTuple):
    folder: str
    import_path: list[str]
    variables: dict[str, str]

    def adopt(self) -> None:
        os.chdir(self.folder)
        sys.path[:] = self.import_path
        for name in os.environ.keys() - self.variables.keys():
            del os.environ[name]
        os.environ.update(self.variables.items() - os.environ.items())


@dataclass(frozen=True)
class Launch:
    thread_limits: dict[str, str] = field(default_factory=dict)  # by environment variable
    uses_multiprocessing: bool = False  # and its start method, in place of loky
    initializer: Callable[[], object] | None = None
    idle_seconds: float = _IDLE_SECONDS

    @classmethod
    def as_configured(cls, backend: Any, n_threads: int) -> Self:
        limits = {
            name: str(backend.inner_max_num_threads or os.environ.get(name, n_threads))
            for name in backend.MAX_NUM_THREADS_VARS
        }
        options = backend_options(backend)
        if (initializer := options.get("initializer")) is not None:
            if not callable(initializer):
                raise TypeError(f"joblib's initializer must be a function, got {initializer!r}.")
            initializer = partial(initializer, *options.get("initargs", ()))
        idle_seconds = options.get("idle_worker_timeout", _IDLE_SECONDS)
        return cls(limits, type(backend) is MultiprocessingBackend, initializer, idle_seconds)

    def surroundings(self) -> Surroundings:
        return Surroundings(os.getcwd(), list(sys.path), dict(os.environ) | self.thread_limits)

    @cached_property
    def kind(self) -> Hashable | None:
        """A worker may serve a later search of the same kind. None if it may serve no other."""
        if self.uses_multiprocessing:
            return None
        plain = frozenset(self.thread_limits.items()), self.idle_seconds
        if self.initializer is None:
            return plain
        try:
            # Other surroundings take a new worker, since adopting them would undo its initializer.
            return plain, sha256(dumps((self.initializer, self.surroundings()))).digest()
        except Exception:  # a queue or a lock, which can be pickled only while a process starts
            return None
