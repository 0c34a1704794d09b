"""Every private joblib name that the package uses, and every version difference."""

import os
import signal
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from joblib import parallel_config
from joblib.externals.loky.backend import get_context, resource_tracker
from joblib.externals.loky.backend.utils import kill_process_tree


def backend_options(backend: Any) -> dict[str, Any]:
    """What `parallel_config` passed on to it. Before joblib 1.5, a backend keeps none."""
    return getattr(backend, "backend_kwargs", {})


def loky_process(target: Any, args: tuple[Any, ...], environment: dict[str, str]) -> Any:
    """A new interpreter that does not import the user's script."""
    return get_context("loky").Process(target=target, args=args, env=environment)


def kill_tree_as_loky_does(pid: int) -> None:
    """With psutil, `pgrep` or `taskkill`. Without any, it warns and kills the one process."""

    def kill() -> None:
        with suppress(OSError):
            os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    # loky's own processes lack the `kill` that it falls back on.
    kill_process_tree(SimpleNamespace(pid=pid, kill=kill, join=lambda: None))


def configured_temp_folder() -> str | None:
    """That of this thread's `parallel_config`."""
    with parallel_config() as config:
        folder = config["temp_folder"]
    return os.fspath(folder) if isinstance(folder, str | os.PathLike) else None


def track_folder(folder: Path) -> None:
    """loky's tracker, a process of its own, removes it once this one and its workers are gone."""
    with suppress(ValueError):  # older versions take only short names in ASCII
        resource_tracker.register(str(folder), "folder")


def untrack_folder(folder: Path) -> None:
    with suppress(ValueError):
        resource_tracker.unregister(str(folder), "folder")
