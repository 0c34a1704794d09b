"""How each hyperparameter's values map to the positions among which the search moves."""

import numpy as np
from scipy.special import expit, logit

# The position of a ratio of 1. That of 0 is its negative.
_END = 12.0
_OVERHANG = float(expit(-_END))


class Logarithm:
    def position(self, value: float) -> float:
        return float(np.log(value))

    def value(self, position: np.ndarray | float) -> np.ndarray | float:
        return np.exp(position)


class Ratio:
    """The logarithm of the odds, stretched a little so that 0 and 1 can be reached."""

    def position(self, value: float) -> float:
        if value in (0, 1):
            return _END * (2 * value - 1)
        return float(logit(_OVERHANG + value * (1 - 2 * _OVERHANG)))

    def value(self, position: float) -> float:
        if abs(position) >= _END:
            return float(position > 0)
        return float((expit(position) - _OVERHANG) / (1 - 2 * _OVERHANG))

    def slope(self, position: float) -> float:
        return float(expit(position) * expit(-position) / (1 - 2 * _OVERHANG))


LOGARITHM, RATIO = Logarithm(), Ratio()


def is_ratio(name: str) -> bool:
    return name.endswith("l1_ratio")


def coordinate_of(name: str) -> Logarithm | Ratio:
    return RATIO if is_ratio(name) else LOGARITHM
