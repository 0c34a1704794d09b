"""Limits on time, as seconds and as a point in time."""

import math
import time
from datetime import timedelta


def as_seconds(limit: float | timedelta | None, name: str) -> float:
    if isinstance(limit, timedelta):
        limit = limit.total_seconds()
    seconds = math.inf if limit is None else float(limit)
    if not seconds > 0:
        raise ValueError(f"{name} must be positive, got {seconds} seconds. Use None for no limit.")
    return seconds


class Deadline:
    """Counts from its creation. It uses the wall clock, which worker processes share."""

    def __init__(self, max_time: float | timedelta | None) -> None:
        self.seconds = as_seconds(max_time, "max_time")
        self.end = time.time() + self.seconds

    def remaining(self) -> float:
        return self.end - time.time()

    def has_passed(self) -> bool:
        return self.remaining() <= 0
