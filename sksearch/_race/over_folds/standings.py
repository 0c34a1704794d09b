"""Who leads a race, and who might yet overtake, by the surrogate's account."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from sksearch._surrogate.surrogate import Surrogate

_SHORTLIST = 16
_SINGLE_FIT_NOISE = 1.0  # how noisy a pending fit is taken to be, in variances of its candidate


class Standings:
    """The posterior of the log loss of some settings, on all folds at the full budget."""

    def __init__(self, model: Surrogate, features: np.ndarray) -> None:
        self._prediction = model.predict(features, [model.full])
        self.mean = self._prediction.mean

    def leader(self, among: list[int]) -> int:
        return among[int(np.argmin(self.mean[among]))]

    def challengers(
        self, leader: int, is_eligible: Callable[[int], bool], n: int
    ) -> list[tuple[int, float]]:
        """Up to n settings with the highest expected gain over the leader, and those gains.

        Each choice counts as a pending fit, which makes similar settings less interesting.
        """
        rough = expected_gain(self.mean[leader] - self.mean, self._prediction.sd())
        shortlist = [leader]
        for index in np.argsort(-rough, kind="stable").tolist():
            if index != leader and is_eligible(index):
                shortlist.append(index)
            if len(shortlist) > _SHORTLIST + 2 * n:
                break
        covariance = self._prediction.covariance(shortlist)
        lead = self.mean[leader] - self.mean[shortlist]
        is_open = np.array([is_eligible(leader)] + [True] * (len(shortlist) - 1))
        chosen = []
        for _ in range(min(n, is_open.sum())):
            variance = np.diag(covariance)
            apart = variance + variance[0] - 2 * covariance[0]
            apart[0] = variance[0]  # the leader's own gain is in what is not known about it
            gains = expected_gain(lead, np.sqrt(np.maximum(apart, 0)))
            best = int(np.argmax(np.where(is_open, gains, -1)))
            chosen.append((shortlist[best], float(gains[best])))
            is_open[best] = False
            shared = covariance[best]
            covariance = covariance - np.outer(shared, shared) / (
                (1 + _SINGLE_FIT_NOISE) * shared[best]
            )
        return chosen


def expected_gain(lead: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """E[max(0, Z)] for a normal Z with mean `lead`."""
    z = lead / np.maximum(sd, 1e-12)
    return np.maximum(lead * ndtr(z) + sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), 0)
