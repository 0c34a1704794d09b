"""Giving each running fit a device to itself."""

import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

_last_used = threading.local()


class Devices:
    """A claim is a folder, because making one is atomic across threads and processes."""

    def __init__(self, names: Sequence[object], parent: str) -> None:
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
            (self._claims / str(slot)).rmdir()

    def _try_claim(self, slot: int) -> bool:
        try:
            (self._claims / str(slot)).mkdir()
        except FileExistsError:
            return False
        return True

    def release_all(self) -> None:
        """For when the workers have died without giving their devices back."""
        for claim in self._claims.iterdir():
            claim.rmdir()
