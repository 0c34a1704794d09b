"""The expected loss of keeping some candidates and discarding the others.

Posteriors are Gaussians over log loss; a tested candidate has a deviation of zero.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr

_GRID_POINTS = 128
_REACH = 5.0  # in standard deviations


def expected_regret(mean: np.ndarray, sd: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """E[max(0, lowest kept loss - lowest discarded loss)] for each row of the mask `keep`.

    This is the paper's expected accuracy reduction. It equals the integral over t of
    P(every kept loss > t) * P(some discarded loss <= t).
    """
    lowest = np.where(keep, np.inf, mean - _REACH * sd).min()
    highest = np.where(keep, mean + _REACH * sd, np.inf).min(axis=1).max()
    if lowest >= highest:
        return np.zeros(len(keep))
    matters = mean - _REACH * sd < highest
    mean, sd, keep = mean[matters], sd[matters], keep[:, matters]
    batches = mean[(sd == 0) & (mean > lowest)]
    edges = np.union1d(np.linspace(lowest, highest, _GRID_POINTS), batches)
    middles = (edges[:-1] + edges[1:]) / 2
    z = (mean[:, None] - middles) / np.maximum(sd, 1e-100)[:, None]
    log_survival = np.log(np.maximum(ndtr(z), 1e-100))
    integrand = np.exp(keep @ log_survival) * -np.expm1(~keep @ log_survival)
    return integrand @ np.diff(np.exp(edges))


def expected_improvement(mean: np.ndarray, sd: np.ndarray, best: float) -> np.ndarray:
    """E[max(0, exp(best) - loss)] for each candidate by itself."""
    sd = np.maximum(sd, 1e-12)
    z = (best - mean) / sd
    return np.maximum(np.exp(best) * ndtr(z) - np.exp(mean + sd**2 / 2 + log_ndtr(z - sd)), 0)
