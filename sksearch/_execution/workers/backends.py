"""Choosing the pool that suits `n_jobs` and joblib's active backend."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import joblib
from joblib.parallel import get_active_backend

from sksearch._execution.job import Job
from sksearch._execution.workers.local import InProcess, JoblibPool
from sksearch._execution.workers.pool import Pool


def dask_backend() -> Any:
    """The active joblib backend, if it is Dask's."""
    backend, _ = get_active_backend()
    return backend if type(backend).__name__ == "DaskDistributedBackend" else None


def count_workers(n_jobs: int | None, n_devices: int | None) -> int:
    if n_devices is None:
        return int(joblib.effective_n_jobs(n_jobs))
    return min(n_devices, int(joblib.effective_n_jobs(n_devices if n_jobs is None else n_jobs)))


@contextmanager
def open_pool(
    job: Job, n_workers: int, pre_dispatch: int | str, one_by_one: bool
) -> Iterator[Pool]:
    """With `one_by_one`, every fit is reported when it ends, not with a few others."""
    if backend := dask_backend():
        from sksearch._execution.workers.dask_cluster import DaskPool

        with DaskPool(replace(job, in_callers_process=False), backend, n_workers) as cluster:
            yield cluster
    elif n_workers == 1:
        yield InProcess(job)
    else:
        pool = JoblibPool(job, n_workers, pre_dispatch, one_by_one)
        try:
            yield pool
        except KeyboardInterrupt:
            pool.kill_workers()
            raise
        finally:
            pool.close()
