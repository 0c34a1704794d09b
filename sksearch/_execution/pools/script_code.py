"""Sending the classes and functions of the user's script to a process that never ran it."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sksearch._compat import cloudpickle

_lock = threading.RLock()


@contextmanager
def script_by_value() -> Iterator[None]:
    """In a spawned process the script is `__mp_main__`, which cloudpickle takes for a library."""
    script = sys.modules.get("__mp_main__")
    if script is None or script.__name__ != "__mp_main__":
        yield
        return
    with _lock:
        was_registered = script.__name__ in cloudpickle.list_registry_pickle_by_value()
        cloudpickle.register_pickle_by_value(script)
        try:
            yield
        finally:
            if not was_registered:
                cloudpickle.unregister_pickle_by_value(script)


def dumps(content: Any) -> bytes:
    with script_by_value():
        return cloudpickle.dumps(content)
