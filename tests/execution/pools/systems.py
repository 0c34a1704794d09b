"""What tests of processes need of the operating system."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX's signals")
needs_fork = pytest.mark.skipif(
    sys.platform != "linux", reason="needs workers that are forked, and so start at once"
)


def is_running(pid):
    if sys.platform == "win32":  # where signal 0 is Ctrl-C
        return pytest.importorskip("psutil").pid_exists(pid)
    with suppress(OSError):  # a container may have nobody who reaps orphans
        return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    with suppress(ProcessLookupError):
        os.kill(pid, 0)
        return True
    return False


def wait_until(condition):
    end = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)
