"""Which neighbours of the leader the full budget might put ahead of it.

A fit per neighbour would cost more than the rest of a sparse search. A few samples of the stages,
which hold the neighbours' values between them, show at once how far the budget moves any effect.
"""

import numpy as np

from sksearch._policy import judging
from sksearch._results.ledger import Ledger

N_DRIFT_PROBES = 2
_MARGIN = 1.5  # effects of opposite sign hide part of each other's drift


def choose_drift_probes(
    points: list[np.ndarray], scores: dict[int, float], leader: int, near: list[int]
) -> tuple[list[int], list[int]]:
    """Samples that have the most of the neighbours' values, and the neighbours that none has.

    They come from the better half of `scores`, since a hopeless setting is so at any budget.
    """
    good = sorted(scores, key=scores.__getitem__, reverse=True)[: (len(scores) + 1) // 2]
    samples, neighbours = (np.array([points[each] for each in group]) for group in (good, near))
    columns = np.nanargmax(np.abs(neighbours - points[leader]), axis=1)
    has_value = samples[:, columns] == neighbours[np.arange(len(near)), columns]
    drift_probes: list[int] = []
    is_open = np.ones(len(near), dtype=bool)
    while (
        len(drift_probes) < N_DRIFT_PROBES and (counts := has_value[:, is_open].sum(axis=1)).any()
    ):
        drift_probes.append(good[counts.argmax()])
        is_open &= ~has_value[counts.argmax()]
    return drift_probes, [near[index] for index in np.flatnonzero(is_open)]


def within_reach(
    ledger: Ledger, leader: int, near: list[int], drift_probes: list[int], level: int
) -> list[int]:
    """Those whose deficit at `level` the drift could make up. What failed rules out nothing."""
    gains = np.array(
        [judging.last_gain(ledger, each, ledger.top) for each in (leader, *drift_probes)]
    )
    reach = _MARGIN * np.abs(gains - gains[0]).max()
    return [each for each in near if not judging.lead(ledger, leader, each, level) > reach]
