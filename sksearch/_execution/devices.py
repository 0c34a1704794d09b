"""Giving each running fit a device to itself."""

import os
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_last_used = threading.local()


class Devices:
    """A claim is a link to a file of its process. Making one is atomic, also across processes."""

    def __init__(self, names: Sequence[object], parent: Path) -> None:
        self._names = list(names)
        self._claims = Path(tempfile.mkdtemp(dir=parent))

    @contextmanager
    def claim(self) -> Iterator[object]:
        # A worker goes back to its last device, so that it keeps memory on that one alone.
        slot = getattr(_last_used, "slot", 0) % len(self._names)
        while not self._try_claim(slot):
            slot = (slot + 1) % len(self._names)
            time.sleep(0.001)
        _last_used.slot = slot
        try:
            yield self._names[slot]
        finally:
            (self._claims / str(slot)).unlink()

    def _try_claim(self, slot: int) -> bool:
        owner = self._claims / f"of-{os.getpid()}"
        owner.touch()
        try:
            (self._claims / str(slot)).hardlink_to(owner)
        except FileExistsError:
            return False
        return True

    def release(self, pid: int) -> None:
        """For when a worker has died without giving its device back."""
        for slot in range(len(self._names)):
            with suppress(FileNotFoundError):
                if (self._claims / str(slot)).samefile(self._claims / f"of-{pid}"):
                    (self._claims / str(slot)).unlink()
