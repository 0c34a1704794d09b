"""The bounds on the logarithms of the hyperparameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

_PAPER_BOUND = 12.0
# On oddly scaled data the default box grows to leave this much room around the start.
_ROOM = 6.0

Limits = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Box:
    low: np.ndarray
    high: np.ndarray

    def project(self, point: np.ndarray) -> np.ndarray:
        return np.clip(point, self.low, self.high)

    def blocks(self, point: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Which coordinates cannot move downhill."""
        return ((point <= self.low) & (gradient >= 0)) | ((point >= self.high) & (gradient <= 0))


def read_limits(param_bounds: Mapping[str, Any] | None, names: list[str]) -> Limits:
    """The checked `param_bounds` argument."""
    limits = {}
    for name, pair in (param_bounds or {}).items():
        if name not in names:
            raise ValueError(
                f"param_bounds names {name!r}, but the parameters tuned for this estimator are "
                f"{names}. Use these names, and set other parameters on the estimator."
            )
        try:
            low, high = map(float, pair)
        except (TypeError, ValueError):
            low = high = np.nan
        if not 0 < low <= high < np.inf:
            raise ValueError(
                f"param_bounds[{name!r}] must be a pair (low, high) of finite numbers with "
                f"0 < low <= high, such as (1e-4, 1e4); got {pair!r}."
            )
        limits[name] = low, high
    return limits


def make_box(limits: Limits, names: list[str], start: np.ndarray, floor: np.ndarray) -> Box:
    """The user's limits, and defaults for the rest."""
    low = np.maximum(np.minimum(-_PAPER_BOUND, start - _ROOM), floor)
    high = np.maximum(_PAPER_BOUND, start + _ROOM)
    for name, pair in limits.items():
        low[names.index(name)], high[names.index(name)] = np.log(pair)
    return Box(low, high)
