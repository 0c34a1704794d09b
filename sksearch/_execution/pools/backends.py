"""Choosing the pool that suits `n_jobs` and joblib's active backend."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import joblib
from joblib.parallel import (
    LokyBackend,
    MultiprocessingBackend,
    SequentialBackend,
    ThreadingBackend,
    get_active_backend,
)

from sksearch._budgets.libraries import adapter_for
from sksearch._budgets.nesting import nested_models
from sksearch._execution.job import Job
from sksearch._execution.pools.head_start_pool import HeadStartPool
from sksearch._execution.pools.joblib_pool import JoblibPool
from sksearch._execution.pools.launch import Launch
from sksearch._execution.pools.pool import InlinePool, Pool
from sksearch._execution.pools.process_pool import ProcessPool
from sksearch._execution.pools.thread_pool import ThreadPool
from sksearch._randomness import may_borrow_globals, preserved_globals
from sksearch._scratch import Scratch
from sksearch._warning_scope import warning_scope

_LOCAL_PROCESSES = LokyBackend, MultiprocessingBackend


def dask_backend() -> Any:
    """The active joblib backend, if it is Dask's."""
    backend, _ = get_active_backend()
    return backend if type(backend).__name__ == "DaskDistributedBackend" else None


def count_workers(n_jobs: int | None, n_devices: int | None) -> int:
    n_jobs = n_devices if n_jobs is None else n_jobs
    try:
        n_workers = int(joblib.effective_n_jobs(n_jobs))
    except Exception:  # some backends, such as Ray's, can count only once they are configured
        with joblib.Parallel(n_jobs):
            n_workers = int(joblib.effective_n_jobs(n_jobs))
    return min(n_workers, n_devices or n_workers)


def check_fits_can_be_ended(n_workers: int) -> None:
    backend, _ = get_active_backend()
    # Inside another library's parallel loop joblib picks threads, which is not the user's choice.
    is_nested = n_workers == 1 and backend.nesting_level
    if not (type(backend) in (*_LOCAL_PROCESSES, SequentialBackend) or is_nested or dask_backend()):
        raise ValueError(
            f"max_fit_time cannot end a fit on joblib's {type(backend).__name__}. Use the default "
            "backend or Dask, or set max_fit_time=None."
        )


@contextmanager
def open_pool(
    job: Job, n_workers: int, pre_dispatch: int | str, scratch: Scratch
) -> Iterator[Pool]:
    on_threads = n_workers > 1 and _runs_on_threads(get_active_backend()[0])
    # Estimators on worker threads may draw from the global generators, unseeded.
    must_not_show = on_threads and job.seed is not None or job.may_start_on_a_thread
    restores = preserved_globals() if must_not_show and may_borrow_globals() else nullcontext()
    with warning_scope(on_threads or job.may_start_on_a_thread), restores:
        pool, is_interrupted = _make_pool(job, n_workers, pre_dispatch, scratch), False
        try:
            yield pool
        except KeyboardInterrupt:
            is_interrupted = True
            raise
        finally:
            pool.close(is_interrupted)


def _runs_on_threads(backend: Any) -> bool:
    """Of the caller's process."""
    if backend is dask_backend():
        return backend.client.scheduler.address.startswith("inproc")
    return getattr(backend, "uses_threads", False)


def _make_pool(job: Job, n_workers: int, pre_dispatch: int | str, scratch: Scratch) -> Pool:
    backend, _ = get_active_backend()
    on_threads = _runs_on_threads(backend)
    runs_one_at_a_time = any(
        adapter_for(model).runs_one_at_a_time for model in nested_models(job.estimator)
    )
    if dask_backend():
        from sksearch._execution.pools.dask_pool import DaskPool

        job = replace(job, in_callers_process=False, owns_globals=not on_threads)
        return DaskPool(job, backend, n_workers, runs_one_at_a_time, on_threads)
    if n_workers == 1 and job.max_fit_time is None:
        return InlinePool(replace(job, owns_globals=may_borrow_globals()))
    n_threads = backend.inner_max_num_threads or max(1, joblib.cpu_count() // n_workers)
    job = replace(job, threads_per_fit=n_threads)
    if type(backend) in _LOCAL_PROCESSES or n_workers == 1:
        launch = Launch.as_configured(backend, n_threads)
        pool = ProcessPool(
            replace(job, in_callers_process=False), n_workers, launch, scratch.path()
        )
        if not job.may_start_on_a_thread:
            return pool
        return HeadStartPool(pool, ThreadPool(replace(job, owns_globals=False), 1, may_guess=False))
    job = replace(job, in_callers_process=on_threads, owns_globals=not on_threads)
    if type(backend) is not ThreadingBackend:
        return JoblibPool(job, n_workers, backend, pre_dispatch)
    # A guess on a thread could not give back its turn, or a device.
    return ThreadPool(job, n_workers, may_guess=not runs_one_at_a_time and not job.devices)
