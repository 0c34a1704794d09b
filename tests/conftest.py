import gc
import inspect
import signal
import tempfile

import pytest
from hypothesis import settings

from tests import helpers, optional_packages
from tests.helpers import FITS, SEARCH_CLASSES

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
    if is_contract and "formula_search" in inspect.getsource(metafunc.function):
        metafunc.fixturenames.append("splits")
    if "splits" in metafunc.fixturenames:
        metafunc.parametrize(
            "splits", [{}, helpers.RACED], indirect=True, ids=["one split", "raced"]
        )


@pytest.fixture
def splits(request, monkeypatch):
    monkeypatch.setattr(helpers, "SPLITS", helpers.SPLITS | request.param)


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
