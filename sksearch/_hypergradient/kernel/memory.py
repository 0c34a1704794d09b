"""Refusing kernel matrices that cannot fit in memory, before any of them is allocated."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Where the system does not say, as on Windows, only the absurd is refused.
_UNKNOWN = 2.0**40


def _available_bytes() -> float:
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError):
        if free := re.search(r"MemAvailable:\s+(\d+) kB", Path("/proc/meminfo").read_text()):
            limits.append(1024 * int(free[1]))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits, default=_UNKNOWN)


def require_memory(n_bytes: int, remedy: str) -> None:
    if n_bytes > (available := _available_bytes()):
        raise MemoryError(
            f"The kernel matrices need about {math.ceil(n_bytes / 2**30):,} GiB of memory, and "
            f"{available / 2**30:.1f} GiB are available. {remedy}, or fewer rows, folds or n_jobs."
        )
