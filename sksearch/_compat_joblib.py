"""Every private joblib name that the package uses, and every version difference."""

import os
import signal
from contextlib import suppress
from types import SimpleNamespace

from joblib.externals.loky.backend.utils import kill_process_tree


def kill_tree_as_loky_does(pid: int) -> None:
    """With psutil, `pgrep` or `taskkill`. Without any, it warns and kills the one process."""

    def kill() -> None:
        with suppress(OSError):
            os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    # loky's own processes lack the `kill` that it falls back on.
    kill_process_tree(SimpleNamespace(pid=pid, kill=kill, join=lambda: None))
