import gc
import inspect
import signal
import tempfile

import pytest
from hypothesis import settings

from tests import helpers, optional_packages
from tests.helpers import FITS, SEARCH_CLASSES

# One takes every full-budget row for complete, and the other counts the cost of one fold.
WRITTEN_FOR_ONE_SPLIT = {
    "test_a_callable_refit_sees_the_full_budget_only",
    "test_plan_bounds_the_search_and_trains_nothing",
}
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
# A shell starts background jobs with SIGINT ignored, and some tests press Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    config.pluginmanager.register(optional_packages)


def pytest_collection_finish():
    """Spare each later garbage collection a walk through PyTorch and the other imports."""
    gc.collect()
    gc.freeze()


@pytest.fixture(params=SEARCH_CLASSES, ids=lambda cls: cls.__name__.removesuffix("SearchCV"))
def Search(request):
    """Each search that takes a space. A new one joins by being added to SEARCH_CLASSES."""
    return request.param


@pytest.fixture(autouse=True)
def scoring_monitor_of_scikit_learn_1_9(request):
    """The released contract tests pass it `scoring`, which 1.10 renamed to `scoring_train`."""
    if not request.node.name.startswith("test_scikit_learn_callbacks_"):
        return
    callback = pytest.importorskip("sklearn.callback")
    monitor = callback.ScoringMonitor
    if "scoring" not in inspect.signature(monitor).parameters:
        request.getfixturevalue("monkeypatch").setattr(
            callback, "ScoringMonitor", lambda scoring: monitor(scoring_train=scoring)
        )


@pytest.hookimpl(tryfirst=True)
def pytest_generate_tests(metafunc):
    """Contract tests run with one split, where budgets are halved, and in a race over folds."""
    is_contract = metafunc.definition.path.parent.name == "contract"
    is_searching = is_contract and "formula_search" in inspect.getsource(metafunc.function)
    is_searching &= metafunc.function.__name__ not in WRITTEN_FOR_ONE_SPLIT
    if is_searching or "splits" in inspect.signature(metafunc.function).parameters:
        metafunc.parametrize(
            "splits", [{}, helpers.RACED], indirect=True, ids=["one split", "raced"]
        )


@pytest.fixture(autouse=True)
def splits(request):
    before, helpers.SPLITS = helpers.SPLITS, helpers.SPLITS | getattr(request, "param", {})
    yield
    helpers.SPLITS = before


@pytest.fixture
def fits():
    """What the spies of tests.helpers were fitted on, in this process."""
    FITS.clear()
    return FITS


@pytest.fixture
def temp_folder(tmp_path, monkeypatch):
    """The folder that receives this process's temporary files."""
    folder = tmp_path / "temp"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder
