"""What a fit costs: the budgets say it, and the schedules plan by it."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class CostModel:
    """What a fit on a share of the full budget costs. Measured seconds would not be repeatable."""

    fixed: float = 0.04  # the part that any fit pays: scoring, copying, set-up
    exponent: float = 1.0

    def __call__(self, share: Any) -> Any:
        return self.fixed + (1 - self.fixed) * share**self.exponent
