"""What `verbose` shows: one bar, and lines at higher levels."""

import math
import sys
import warnings
from typing import Any, Self

_SECONDS_BETWEEN_LOG_LINES = 15
_WITH_TOTAL = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
_WITHOUT_TOTAL = "{desc}: {elapsed}{postfix}"


class Progress:
    """A bar over `total` units of cost (infinite if unknown), with the best score so far."""

    def __init__(self, verbose: int, total: float, title: str) -> None:
        self._verbose = verbose
        self._bar = _open_bar(total, title) if verbose > 0 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type | None, *_: object) -> None:
        if self._bar is None:
            return
        if error_type is None and self._bar.total and self._bar.n:
            self._bar.total = self._bar.n  # the total was an upper bound
        self._bar.close()

    def advance(self, cost: float, best: float | None = None) -> None:
        if self._bar is None:
            return
        if best is not None:
            self._bar.set_postfix_str(f"best {best:.4g}", refresh=False)
        if self._bar.total:
            self._bar.total = max(self._bar.total, self._bar.n + cost)
        self._bar.update(cost)

    def shows(self, level: int) -> bool:
        return self._verbose >= level

    def line(self, level: int, text: str) -> None:
        """Print to standard output if `verbose` is at least `level`."""
        if self._bar is None or not self.shows(level):
            return
        if _is_interactive():
            self._bar.write(text)
        else:
            print(text, flush=True)


class _LogStream:
    """Turns each redraw of the bar into a line of its own."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)

    def flush(self) -> None:
        sys.stderr.flush()


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _open_bar(total: float, title: str) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a notebook without widgets gets the text bar
        from tqdm.auto import tqdm

    known = math.isfinite(total)
    for_log = {
        "file": _LogStream(),
        "mininterval": _SECONDS_BETWEEN_LOG_LINES,
        "ascii": True,
        "position": 0,
    }
    return tqdm(
        total=total if known else None,
        desc=title,
        bar_format=_WITH_TOTAL if known else _WITHOUT_TOTAL,
        miniters=0,
        smoothing=0,
        **({} if _is_interactive() else for_log),
    )
