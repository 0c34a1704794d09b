"""The paper's summable sequences of tolerances, by iteration k = 1, 2, ..."""

from collections.abc import Callable

_FLOOR = 1e-12

TOLERANCE_DECAYS: dict[str, Callable[[int], float]] = {
    "exponential": lambda k: 0.1 * 0.9**k,
    "quadratic": lambda k: 0.1 / k**2,
    "cubic": lambda k: 0.1 / k**3,
    "exact": lambda k: _FLOOR,
}


def tolerance_at(decay: str, iteration: int) -> float:
    return max(TOLERANCE_DECAYS[decay](iteration), _FLOOR)
