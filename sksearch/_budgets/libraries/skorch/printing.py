"""Saying whose each line is, when the nets of a search print their epochs."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from tqdm import tqdm

from sksearch._budgets.adapter import FitLabel

_CLEAR_LINE = "\r\x1b[K"


@contextmanager
def labelled(label: FitLabel) -> Iterator[None]:
    if sys.stdout is None or isinstance(sys.stdout, _Labelled):
        yield
        return
    stream = _Labelled(sys.stdout, label)
    try:
        with redirect_stdout(stream):
            yield
    finally:
        stream.end()


class _Labelled:
    """Whole lines go out at once, so that those of several workers do not mix."""

    def __init__(self, stream: Any, label: FitLabel) -> None:
        self._stream, self._thread, self._unfinished = stream, threading.get_ident(), ""
        self._prefix = f"[setting {label.number}, fold {label.fold}] "
        values = (f"{name}={getattr(v, '__name__', v)}" for name, v in label.params.items())
        self._title = [" ".join(", ".join(values).split())] if label.params else []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if threading.get_ident() != self._thread:
            return self._stream.write(text)
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        if lines:
            lines, self._title = [*self._title, *lines], []
            # Another process may have left the search's bar on this line.
            start = _CLEAR_LINE if getattr(self._stream, "isatty", bool)() else ""
            with tqdm.external_write_mode(sys.stderr, nolock=True):
                self._stream.write(start + "".join(f"{self._prefix}{each}\n" for each in lines))
                self._stream.flush()
        return len(text)

    def end(self) -> None:
        """From now on it passes all on, for whoever has kept it."""
        self.write("\n" * bool(self._unfinished))
        self._thread = 0
