"""The distributions that Optuna and scikit-optimize have, and SciPy lacks.

Pickled searches hold them, so their module and their names must stay.
"""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from scipy import stats


class LogRandint(stats.rv_discrete):
    """The integers from `low` to `high`, as a log-uniform number rounds to them."""

    def _argcheck(self, low: Any, high: Any) -> Any:
        return (low >= 1) & (high >= low)

    def _get_support(self, low: Any, high: Any) -> tuple[Any, Any]:
        return low, high

    def _pmf(self, k: Any, low: Any, high: Any) -> Any:
        return self._cdf(k, low, high) - self._cdf(k - 1, low, high)

    def _cdf(self, k: Any, low: Any, high: Any) -> Any:
        return np.log((np.floor(k) + 0.5) / (low - 0.5)) / np.log((high + 0.5) / (low - 0.5))

    def _ppf(self, q: Any, low: Any, high: Any) -> Any:
        unrounded = (low - 0.5) * ((high + 0.5) / (low - 0.5)) ** q
        return np.clip(np.ceil(unrounded - 0.5), low, high)


@dataclass(frozen=True)
class EvenSteps:
    """`low`, `low + step` and so on up to `high`, all equally likely and of the type of `low`."""

    low: float
    high: float
    step: float

    @property
    def size(self) -> int:
        return int((_decimal(self.high) - _decimal(self.low)) / _decimal(self.step)) + 1

    def value(self, index: int) -> float:
        return type(self.low)(_decimal(self.low) + index * _decimal(self.step))

    def rvs(self, random_state: Any = None) -> float:
        return self.value(int(stats.randint.rvs(0, self.size, random_state=random_state)))


def _decimal(number: float) -> Decimal:
    """So that three steps of 0.1 make 0.3."""
    return Decimal(str(number))
