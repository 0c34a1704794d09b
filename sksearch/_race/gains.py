"""What a fit is worth, for what it costs."""

import numpy as np
from scipy.special import ndtr

_OUTCOMES = np.linspace(4.5, -2.5, 15)  # of a fit, in standard deviations, the best first
_CHANCES = np.exp(-(_OUTCOMES**2) / 2) / np.exp(-(_OUTCOMES**2) / 2).sum()


def expected_gain(lead: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """E[max(0, Z)] for a normal Z with mean `lead`."""
    z = lead / np.maximum(sd, 1e-12)
    return np.maximum(lead * ndtr(z) + sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), 0)


def gain_per_cost(
    lead: np.ndarray, sd: np.ndarray, revealed: np.ndarray, cost: np.ndarray, rest: np.ndarray
) -> np.ndarray:
    """Of a fit that shows a part of how far a setting leads, with the option to finish it.

    The lead is normal, and the fit moves its mean by a normal amount with the deviation `revealed`.
    A gain is had only by paying for the `rest` of the setting's fits, and that is done only after
    the outcomes for which it raises the ratio. So a fit that reveals nothing is never worth more
    than going on without it.
    """
    hidden = np.sqrt(np.maximum(sd**2 - revealed**2, 0))
    gains = expected_gain(lead[:, None] + revealed[:, None] * _OUTCOMES, hidden[:, None])
    costs = cost[:, None] + rest[:, None] * np.cumsum(_CHANCES)
    return np.max(np.cumsum(gains * _CHANCES, axis=1) / costs, axis=1)
