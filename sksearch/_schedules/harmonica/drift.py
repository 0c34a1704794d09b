"""Which neighbours of the leader the full budget might put ahead of it.

A fit per neighbour would cost more than the rest of a sparse search. A few samples of the stages,
which hold the neighbours' values between them, show at once how far the budget moves any effect.
"""

import numpy as np

from sksearch._schedules.history import History

N_WITNESSES = 2
_MARGIN = 1.5  # effects of opposite sign hide part of each other's drift


def choose_witnesses(
    points: list[np.ndarray], scores: dict[int, float], leader: int, near: list[int]
) -> tuple[list[int], list[int]]:
    """Samples that have the most of the neighbours' values, and the neighbours that none has.

    They come from the better half of `scores`, since a hopeless setting is so at any budget.
    """
    good = sorted(scores, key=scores.__getitem__, reverse=True)[: (len(scores) + 1) // 2]
    samples, neighbours = (np.array([points[each] for each in group]) for group in (good, near))
    columns = np.nanargmax(np.abs(neighbours - points[leader]), axis=1)
    has_value = samples[:, columns] == neighbours[np.arange(len(near)), columns]
    witnesses: list[int] = []
    is_open = np.ones(len(near), dtype=bool)
    while len(witnesses) < N_WITNESSES and (counts := has_value[:, is_open].sum(axis=1)).any():
        witnesses.append(good[counts.argmax()])
        is_open &= ~has_value[counts.argmax()]
    return witnesses, [near[index] for index in np.flatnonzero(is_open)]


def within_reach(
    history: History, leader: int, near: list[int], witnesses: list[int], level: int
) -> list[int]:
    """Those whose deficit at `level` the drift could make up. What failed rules out nothing."""
    gains = np.array([history.last_gain(each, history.top) for each in (leader, *witnesses)])
    reach = _MARGIN * np.abs(gains - gains[0]).max()
    return [each for each in near if not history.lead(leader, each, level) > reach]
