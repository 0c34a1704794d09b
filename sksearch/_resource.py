"""What a search cuts to save time, and what a fit on part of it costs."""

import math
from dataclasses import dataclass
from typing import Any

ROWS = "n_samples"
SMALLEST_FOLD_WORTH_CUTTING = 500


@dataclass(frozen=True)
class CostModel:
    """By the fraction of the full budget. Measured seconds would not be repeatable."""

    fixed: float = 0.04  # the part that any fit pays: scoring, copying, set-up
    exponent: float = 1.0

    def __call__(self, fraction: Any) -> Any:
        return self.fixed + (1 - self.fixed) * fraction**self.exponent


@dataclass(frozen=True)
class Resource:
    name: str
    minimum: int
    maximum: int | None  # None for the infinite horizon
    is_own_setting: bool = True  # whether the full budget is what the estimator does anyway
    unit: str = "rows"
    cost: CostModel = CostModel()
    min_informative_fraction: float = 0.0  # of the budget; below it scores tend to mislead
    has_slow_learners: bool = False

    @property
    def is_rows(self) -> bool:
        return self.name == ROWS

    @property
    def min_informative_budget(self) -> int:
        """A step less than that fraction, since the rungs are rounded down."""
        return math.ceil(self.min_informative_fraction * (self.maximum or 0)) - 1
