"""The `max_time` argument as a point in time."""

import math
import time
from datetime import timedelta


class Deadline:
    """Counts from its creation. It uses the wall clock, which worker processes share."""

    def __init__(self, max_time: float | timedelta | None) -> None:
        if isinstance(max_time, timedelta):
            max_time = max_time.total_seconds()
        self.seconds = math.inf if max_time is None else float(max_time)
        if not self.seconds > 0:
            raise ValueError(
                f"max_time must be positive, got {self.seconds} seconds. Use None for no limit."
            )
        self.end = time.time() + self.seconds

    def remaining(self) -> float:
        return self.end - time.time()

    def has_passed(self) -> bool:
        return self.remaining() <= 0
