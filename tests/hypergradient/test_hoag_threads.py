"""What a search leaves to the other threads of the process."""

from contextlib import ExitStack

from threadpoolctl import threadpool_info, threadpool_limits

from sksearch._hypergradient.threads import blas_threads
from sksearch._thread_limits import blas_limit


def blas_counts():
    return [info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"]


def test_blas_limits_of_two_searches_may_close_in_any_order():
    with threadpool_limits(2, user_api="blas"), ExitStack() as budgeted:
        before = blas_counts()
        with blas_threads(work=10):
            budgeted.enter_context(blas_limit(1))
        assert set(blas_counts()) == {1}
        budgeted.close()
        assert blas_counts() == before
