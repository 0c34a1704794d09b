import warnings

import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True)
def without_the_deprecation_that_scikit_learn_1_6_draws_from_scipy():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "scipy.optimize: The `disp`", DeprecationWarning)
        yield


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    """More would only slow scikit-learn's small reference fits down."""
    with threadpool_limits(1):
        yield
