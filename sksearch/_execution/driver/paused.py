"""Holding paused models between rungs, within a limit on memory."""

import os
import uuid
from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sksearch._budgets.freezing import PausedModel
from sksearch._scratch import Scratch

_MEMORY_VARIABLE = "SKSEARCH_MEMORY_MB"
_DEFAULT_MEGABYTES = 512
_DISK_FOR_DROPPED_MODELS = 4 * 2**30


def memory_limit() -> int:
    """The bytes for paused models, and again for each process's fitted preprocessing."""
    text = os.environ.get(_MEMORY_VARIABLE, str(_DEFAULT_MEGABYTES))
    if not text.isdecimal():
        raise ValueError(f"{_MEMORY_VARIABLE} must be a whole number of megabytes, got {text!r}.")
    return int(text) * 2**20


@dataclass(frozen=True)
class _Entry:
    frozen: PausedModel  # without its data, if there is a file
    size: int
    file: Path | None = None


class PausedModels:
    """A model that can be kept neither in memory nor on disk is simply trained again."""

    def __init__(self, scratch: Scratch, limit: int) -> None:
        self._scratch, self._limit = scratch, limit
        self._entries: dict[Hashable, dict[int, _Entry]] = defaultdict(dict)
        self._active: set[Hashable] = set()
        self._in_memory = self._on_disk = 0

    def get(self, model: Hashable, fold: int, below: int) -> PausedModel | None:
        entry = self._entries.get(model, {}).get(fold)
        if entry is None or entry.frozen.reached >= below:
            return None
        try:
            return (
                replace(entry.frozen, data=entry.file.read_bytes()) if entry.file else entry.frozen
            )
        except OSError:
            return None

    def reached(self, model: Hashable, fold: int) -> int:
        entry = self._entries.get(model, {}).get(fold)
        return entry.frozen.reached if entry else 0

    def put(self, model: Hashable, fold: int, frozen: PausedModel | None) -> None:
        """Replace what is held for this fold."""
        self._take(model, fold)
        if frozen is None:
            return
        self._active.add(model)
        if self._in_memory + len(frozen.data) <= self._limit:
            self._entries[model][fold] = _Entry(frozen, len(frozen.data))
            self._in_memory += len(frozen.data)
        else:
            self._spill(model, fold, frozen)

    def keep_only(self, contenders: set[Hashable], may_return: bool) -> None:
        """Free the memory of all others. If they may return, they wait on disk."""
        for model in self._active - contenders:
            for fold, entry in list(self._entries[model].items()):
                is_kept = may_return and self._on_disk + entry.size <= _DISK_FOR_DROPPED_MODELS
                if is_kept and entry.file:
                    continue
                self._take(model, fold)
                if is_kept:
                    self._spill(model, fold, entry.frozen)
        self._active &= contenders

    def _take(self, model: Hashable, fold: int) -> None:
        entry = self._entries.get(model, {}).pop(fold, None)
        if entry and entry.file:
            _discard(entry.file)
            self._on_disk -= entry.size
        elif entry:
            self._in_memory -= entry.size

    def _spill(self, model: Hashable, fold: int, frozen: PausedModel) -> None:
        file = None
        try:
            file = self._scratch.path() / uuid.uuid4().hex
            file.write_bytes(frozen.data)
        except OSError:
            if file:
                _discard(file)
            return
        self._entries[model][fold] = _Entry(replace(frozen, data=b""), len(frozen.data), file)
        self._on_disk += len(frozen.data)


def _discard(file: Path) -> None:
    with suppress(OSError):  # on Windows it may be open elsewhere; it then goes with its folder
        file.unlink()
