"""Keeping many penalties from overfitting the validation rows.

A Gaussian prior holds their logarithms together. Its spread is chosen by an inner cross-validation,
whose results are judged on the last fold's validation rows, which it never sees.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from sklearn.model_selection import KFold

from sksearch._hypergradient.descent.loop import Descent, Objective
from sksearch._hypergradient.descent.steps import Evaluation, lowest_of
from sksearch._inputs import Fold

# A descent on the groups ends when this many steps together gain less than `tol`.
PATIENCE = 5
_SPREADS = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
_STEPS_PER_SPREAD = 15
# With this many validation rows per penalty there is nothing to guard against.
ROWS_PER_FREE_PENALTY = 50


def with_prior(objective: Objective, spread: float, n_rows: int, unit: float) -> Objective:
    """The loss as a multiple of `unit`, which is then 2 / `n_rows` log-likelihoods, plus the prior.

    On the logarithm of the loss, fitting the validation rows exactly would outweigh any prior.
    """
    strength = 2 / (n_rows * spread**2)

    def penalised(point: np.ndarray) -> Evaluation:
        plain, deviations = objective(point), point - point.mean()
        if not np.isfinite(plain.value):
            return plain
        loss = float(np.exp(plain.value)) / unit
        value = loss + strength / 2 * float(deviations @ deviations)
        gradient = loss * plain.gradient + strength * deviations
        return Evaluation(point, value, gradient, plain.tolerance)

    return penalised


def inner_splits(folds: list[Fold], n_rows: int, seed: int) -> list[Fold]:
    """Splits of the `n_rows` training rows of the last fold.

    Cutting the other folds down to those rows keeps groups and the order of time intact.
    """
    *others, (rows, _) = folds
    splits = [
        (np.flatnonzero(np.isin(rows, train)), np.flatnonzero(np.isin(rows, test)))
        for train, test in others
    ]
    splits = [(train, test) for train, test in splits if len(train) and len(test)]
    if splits and n_rows == len(rows):  # A resampling step changes the number of rows.
        return splits
    return list(KFold(min(3, n_rows), shuffle=True, random_state=seed).split(np.arange(n_rows)))


def held_out_losses(
    descent: Descent,
    objective: Objective,
    n_rows: int,
    judge: Callable[[np.ndarray], float],
    shared: np.ndarray,
) -> dict[float, float]:
    """What `judge` says of the penalties tuned at each spread; at 0 they are all `shared`."""
    losses, point = {0.0: judge(shared)}, shared
    for spread in _SPREADS:
        point = _short_descent(descent, with_prior(objective, spread, n_rows, losses[0]), point)
        losses[spread] = judge(point)
        if min(list(losses.values())[-2:]) > min(losses.values()):
            break
    return losses


def choose_spread(losses: dict[float, float], n_held_out: int) -> float:
    """The narrowest spread within one log-likelihood of the best, since less is noise."""
    good_enough = min(losses.values()) * (1 + 2 / n_held_out)
    return min(spread for spread, loss in losses.items() if loss <= good_enough)


class _Enough(Exception):
    pass


def _short_descent(descent: Descent, objective: Objective, start: np.ndarray) -> np.ndarray:
    history: list[Evaluation] = []

    def limited(point: np.ndarray) -> Evaluation:
        if len(history) == _STEPS_PER_SPREAD:
            raise _Enough
        history.append(objective(point))
        return history[-1]

    with suppress(_Enough):
        descent.run(limited, limited(start), PATIENCE)
    return lowest_of(history).point
