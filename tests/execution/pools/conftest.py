import multiprocessing
import sys

import pytest

from tests.execution.pools import spies


@pytest.fixture(autouse=True)
def no_thread_hangs_on():
    spies.TEST_HAS_ENDED.clear()
    yield
    spies.TEST_HAS_ENDED.set()
    spies.wait_for_guesses()


@pytest.fixture(autouse=True)
def forks_on_linux():
    """Python 3.14 no longer does by default, and each worker would take a second to start."""
    before = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method("fork" if sys.platform == "linux" else before, force=True)
    yield
    multiprocessing.set_start_method(before, force=True)
