"""The caller's settings that a fit depends on, and that a worker does not inherit."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sklearn
from joblib import parallel_config
from joblib.parallel import ParallelBackendBase, get_active_backend

from sksearch._execution.job import Job
from sksearch._execution.messages import Reply, Task
from sksearch._execution.worker.fitting import run_task
from sksearch._sharing.cache import forget_cache
from sksearch._warning_scope import warning_scope


class ThreadSettings:
    """scikit-learn's and joblib's, which hold per thread. It reads them when it is made."""

    def __init__(self, temp_folder: str | None) -> None:
        self._config, self._temp_folder = sklearn.get_config(), temp_folder
        # For a fit's own parallel loops: threads, or none at all deeper down.
        self._backend = ParallelBackendBase.get_nested_backend(get_active_backend()[0])[0]

    @contextmanager
    def applied(self) -> Iterator[None]:
        with (
            sklearn.config_context(**self._config),
            parallel_config(backend=self._backend, n_jobs=None, temp_folder=self._temp_folder),
        ):
            yield


class RemoteJob:
    """A job for another process, which needs the warning filters as well."""

    def __init__(self, job: Job, temp_folder: str | None = None) -> None:
        self.job, self._settings = job, ThreadSettings(temp_folder)
        self._filters = list(warnings.filters)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        forget_cache()  # so that the fitted steps go when this does

    def run(self, task: Task) -> Reply:
        with self._settings.applied(), warning_scope(with_threads=True):
            warnings.filters[:] = self._filters  # type: ignore[index]
            return run_task(self.job, task)
