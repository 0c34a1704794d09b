"""The points at which a support vector machine's range is scanned."""

from itertools import pairwise, product

import numpy as np

from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.tuning import Tuning

_STEPS = {"C": np.log(10), "gamma": np.log(10) / 2}
_MOST_VALUES = 16  # on an axis


def lines_along_c(tuning: Tuning, box: Box, start: np.ndarray) -> np.ndarray:
    """By gamma, C and hyperparameter. Few rows say little of epsilon, so it stays at its start."""
    axes = [
        _axis(low, high, _STEPS[name], _marks(tuning, name)) if name in _STEPS else [fixed]
        for name, low, high, fixed in zip(
            tuning.model.names, box.low, box.high, box.project(start), strict=True
        )
    ]
    return np.array([[(C, *rest) for C in axes[0]] for rest in product(*axes[1:])])


def are_on_the_grid(tuning: Tuning, points: np.ndarray) -> np.ndarray:
    found = np.full(len(points), tuning.is_grid)
    for name, positions in zip(tuning.model.names, points.T, strict=True):
        if name in _STEPS and name in tuning.shown:
            found &= np.isclose(positions[:, None], _marks(tuning, name)).any(axis=1)
    return found


def _marks(tuning: Tuning, name: str) -> np.ndarray:
    values = tuning.lists.get(tuning.prefix + name, [])
    return np.log(sorted(each for each in values if 0 < each < np.inf))


def _axis(low: float, high: float, step: float, marks: np.ndarray) -> np.ndarray:
    """Positions about `step` apart, which are among the `marks` where there are enough of them."""
    step, kept = max(step, (high - low) / _MOST_VALUES), [low]
    for mark in marks:
        if kept[-1] + step / 2 <= mark <= high - step / 2:
            kept.append(mark)
    gaps = pairwise([*kept, high])
    return np.unique(
        np.hstack([np.linspace(a, b, max(round((b - a) / step), 1) + 1) for a, b in gaps])
    )
