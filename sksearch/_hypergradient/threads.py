"""Running the folds side by side, and sharing the cores with BLAS.

The folds keep their matrices and warm starts between iterations, so they run on threads of this
process under any joblib backend.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import cache, partial
from typing import Any

from joblib import cpu_count, effective_n_jobs
from sklearn import config_context, get_config

from sksearch._thread_limits import blas_limit

#: Like the built-in `map`.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

# The least work, in numbers read per pass, that gains from each kind of thread. BLAS threads
# wait for each other in every product, which is many times slower when a core is busy.
_WORTH_FOLD_THREADS = 100_000
_WORTH_BLAS_THREADS = 10_000_000


def count_threads(n_jobs: int | None, n_folds: int) -> int:
    n_threads = effective_n_jobs(n_jobs)
    if n_threads > 1 and n_threads >= _cores():
        # Three folds sharing two cores finish sooner than two and then one.
        n_threads = 2 * _cores() - 1
    return min(n_threads, n_folds)


@contextmanager
def fold_threads(work: int, n_threads: int) -> Iterator[Mapper]:
    """A way to apply a function to all folds, each of which reads `work` numbers per pass."""
    if work < _WORTH_FOLD_THREADS:
        n_threads = 1
    with blas_threads(work, n_threads):
        if n_threads == 1:
            yield map
            return
        pool = ThreadPoolExecutor(n_threads, thread_name_prefix="sksearch-fold")
        try:
            yield partial(_map_on, pool)
        finally:
            pool.shutdown(cancel_futures=True)


def blas_threads(work: int, n_callers: int = 1) -> AbstractContextManager[None]:
    """Share the cores among the callers of NumPy's BLAS. SciPy's own copy of it gets one thread.

    Each keeps its idle threads spinning, so alternating between them is several times slower.
    """
    share = max(1, _cores() // n_callers) if work >= _WORTH_BLAS_THREADS else 1
    return blas_limit(share, for_scipy=1)


def _map_on(
    pool: ThreadPoolExecutor, function: Callable[[Any], Any], items: Iterable[Any]
) -> Iterator[Any]:
    config = get_config()  # which scikit-learn keeps per thread

    def call(item: Any) -> Any:
        with config_context(**config):
            return function(item)

    for future in [pool.submit(call, item) for item in items]:
        while not future.done():
            wait([future], timeout=0.1)  # An endless wait can sleep through Ctrl-C.
        yield future.result()


_cores = cache(cpu_count)
