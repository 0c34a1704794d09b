"""Estimating a solution between two that are known with their derivatives."""

import numpy as np


def cubic_between(
    start: np.ndarray, start_slope: np.ndarray, end: np.ndarray, end_slope: np.ndarray, share: float
) -> np.ndarray:
    """Hermite's cubic at this share of the way. The slopes are per whole way."""
    rest = 1 - share
    result = (end - start) * (share**2 * (1 + 2 * rest))
    result += start
    result += (share * rest**2) * start_slope
    result -= (share**2 * rest) * end_slope
    return result
