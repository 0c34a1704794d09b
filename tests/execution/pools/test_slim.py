"""As in a slim container, which has neither psutil nor pgrep. Import no optional package here."""

import os
import signal
from functools import partial
from types import SimpleNamespace

import pytest
from joblib import parallel_config
from sklearn.exceptions import FitFailedWarning

from sksearch import HyperbandSearchCV
from sksearch._execution.pools import process_tree
from tests.execution.pools import spies
from tests.execution.pools.spies import X, scripted
from tests.execution.pools.systems import is_running, needs_signals, wait_until
from tests.helpers import BEST


@needs_signals
@pytest.mark.parametrize(("backend", "is_linux"), [("loky", True), ("multiprocessing", False)])
def test_a_hanging_fit_is_ended_without_any_tool(backend, is_linux, tmp_path, monkeypatch):
    monkeypatch.setattr("joblib.externals.loky.backend.utils.psutil", None)
    monkeypatch.setenv("PATH", "")
    if not is_linux:
        monkeypatch.setattr(process_tree, "sys", SimpleNamespace(platform="darwin"))
    act, space = partial(spies.hang_with_a_child, tmp_path / "pids"), {"a": [4, 5], "b": [1]}
    options = {"when": [(5, 1, 4)], "max_fit_time": 0.5, "racing": False}
    with parallel_config(backend), pytest.warns(FitFailedWarning, match="max_fit_time") as caught:
        assert scripted(HyperbandSearchCV, space, act=act, **options).fit(X).best_params_ == BEST
    assert not any("psutil" in str(each.message) for each in caught)
    worker, child = map(int, (tmp_path / "pids").read_text().split())
    assert not is_running(worker)
    if process_tree.sys.platform != "linux":
        os.kill(child, signal.SIGKILL)  # nothing there can find it
    wait_until(lambda: not is_running(child))
