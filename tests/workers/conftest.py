import pytest

from tests.workers import spies


@pytest.fixture(autouse=True)
def no_thread_hangs_on():
    spies.TEST_HAS_ENDED.clear()
    yield
    spies.TEST_HAS_ENDED.set()
    spies.wait_for_guesses()
