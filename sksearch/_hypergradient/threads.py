"""Running the folds side by side, and sharing the cores with BLAS.

The folds keep their matrices and warm starts between iterations, so they run on threads of this
process under any joblib backend.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from joblib import cpu_count, effective_n_jobs
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

from sksearch._hypergradient.problem import Model, Rows

#: Like the built-in `map`.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

# The least work, in numbers read per pass, that gains from each kind of thread.
_WORTH_FOLD_THREADS = 100_000
_WORTH_BLAS_THREADS = 500_000


def count_threads(n_jobs: int | None, n_folds: int) -> int:
    n_threads = effective_n_jobs(n_jobs)
    if n_threads > 1 and n_threads >= _cores():
        # Three folds sharing two cores finish sooner than two and then one.
        n_threads = 2 * _cores() - 1
    return min(n_threads, n_folds)


@contextmanager
def fold_threads(model: Model, rows: Rows, n_threads: int) -> Iterator[Mapper]:
    """A way to apply a function to all folds, which are about as large as `rows`."""
    if model.work(rows) < _WORTH_FOLD_THREADS:
        n_threads = 1
    with blas_threads(model, rows, n_threads):
        if n_threads == 1:
            yield map
            return
        pool = ThreadPoolExecutor(n_threads, thread_name_prefix="sksearch-fold")
        try:
            yield lambda function, items: pool.map(partial(_call, get_config(), function), items)
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def blas_threads(model: Model, rows: Rows, n_callers: int = 1) -> Iterator[None]:
    """Leave threads to at most one of the two BLAS copies in the wheels of NumPy and SciPy.

    Each keeps its idle threads spinning, so alternating between them is several times slower.
    """
    paths = [library["filepath"] for library in _blas().info()]
    of_scipy = [path for path in paths if {"scipy", "scipy.libs"} & set(Path(path).parts[-3:-1])]
    others = [path for path in paths if path not in of_scipy]
    main = (of_scipy if model.is_lapack_bound else others) or paths
    # SciPy's LAPACK calls hold the interpreter's lock, so they never run side by side.
    share = _cores() if model.is_lapack_bound else max(1, _cores() // n_callers)
    with (
        _limited(main, share if model.work(rows) >= _WORTH_BLAS_THREADS else 1),
        _limited([path for path in paths if path not in main], 1),
    ):
        yield


def _call(config: dict[str, Any], function: Callable[[Any], Any], item: Any) -> Any:
    with config_context(**config):  # scikit-learn's configuration is per thread
        return function(item)


def _limited(paths: list[str], n_threads: int) -> AbstractContextManager[Any]:
    """Never raises a limit, nor restores one that another search in this process has set."""
    libraries = _blas().select(filepath=paths).info()
    above = [library["filepath"] for library in libraries if library["num_threads"] > n_threads]
    return _blas().select(filepath=above).limit(limits=n_threads)


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


_cores = cache(cpu_count)
