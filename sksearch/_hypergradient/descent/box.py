"""The bounds on the positions of the hyperparameters."""

from dataclasses import dataclass

import numpy as np

from sksearch._hypergradient.descent.coordinates import coordinate_of, is_ratio

# Below this ratio scikit-learn's coordinate descent is unreliable.
DEFAULT_RATIOS = (0.01, 1.0)

#: The lowest and the highest value, by name. 0 and infinity leave a side of a logarithm open.
Limits = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Box:
    low: np.ndarray
    high: np.ndarray

    def project(self, point: np.ndarray) -> np.ndarray:
        return np.clip(point, self.low, self.high)

    def is_blocked(self, point: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Which coordinates cannot move downhill."""
        return ((point <= self.low) & (gradient >= 0)) | ((point >= self.high) & (gradient <= 0))


def make_box(limits: Limits, names: tuple[str, ...], default: Box, floor: np.ndarray) -> Box:
    """The user's limits, and for the rest the `default` ones, kept above `floor`."""
    low, high = np.maximum(default.low, floor), default.high.copy()
    for axis, name in enumerate(names):
        position = coordinate_of(name).position
        if is_ratio(name):
            low[axis], high[axis] = map(position, limits.get(name, DEFAULT_RATIOS))
            continue
        least, most = limits.get(name, (0, np.inf))
        if most < np.inf:
            high[axis] = position(most)
        low[axis] = position(least) if least > 0 else min(low[axis], high[axis])
        high[axis] = max(low[axis], high[axis])
    return Box(low, high)
