"""Each parameter's share of the variation in score among the settings of a space."""

import math
from collections.abc import Callable, Collection

import numpy as np
from scipy.stats import qmc

from sksearch._space.dimensions import Choice
from sksearch._space.space import Space

Scores = Callable[[np.ndarray], np.ndarray]
_MOST_LISTED = 20_000
_N_SAMPLED = 1024


def importances(space: Space, scores_at: Scores, columns: Collection[int]) -> dict[str, float]:
    """Largest first. `scores_at` takes points, and depends only on these columns of them.

    The variation within a branch is shared out in proportion to how much the score varies when one
    parameter alone is changed. That between branches goes to the parameters that tell them apart.
    """
    variance = dict.fromkeys(space.names, 0.0)
    weights, means = space.branch_probabilities(), []
    for branch, named in enumerate(space.columns_by_branch()):
        varying = {name: column for name, column in named.items() if column in columns}
        scores, effects = _total_effects(space, branch, list(varying.values()), scores_at)
        means.append(scores.mean())
        for name, effect in zip(varying, effects, strict=True):
            variance[name] += effect and weights[branch] * scores.var() * effect / sum(effects)
    between = weights @ (np.array(means) - weights @ means) ** 2
    for name in (names := space.branch_names()):
        variance[name] += between / len(names)
    total = sum(variance.values()) or 1.0
    ranked = sorted(variance, key=lambda name: -variance[name])
    return {name: float(variance[name] / total) for name in ranked}


def _total_effects(
    space: Space, branch: int, columns: list[int], scores_at: Scores
) -> tuple[np.ndarray, list[float]]:
    """Scores from all over a branch, and the mean variance along each column."""

    def scores_of(unit: np.ndarray) -> np.ndarray:
        points = np.tile(space.point_in(branch, {}), (len(unit), 1))
        for column, coordinates in zip(columns, unit.T, strict=True):
            points[:, column] = space.dimensions[column].snap(coordinates)
        return scores_at(points)

    dimensions = [space.dimensions[column] for column in columns]
    are_lists = all(isinstance(each, Choice) for each in dimensions)
    if are_lists and (size := math.prod(int(each.size) for each in dimensions)) <= _MOST_LISTED:
        shape = [int(each.size) for each in dimensions]
        unit = (np.indices(shape).reshape(len(shape), size).T + 0.5) / shape
        table = scores_of(unit).reshape(shape)
        return table, [_variance_along(table, axis) for axis in range(len(shape))]
    first, second = np.hsplit(qmc.Sobol(2 * len(columns), seed=0).random(_N_SAMPLED), 2)
    scores = scores_of(first)
    redrawn = (np.where(only, second, first) for only in np.eye(len(columns), dtype=bool))
    return scores, [float(np.mean((scores_of(each) - scores) ** 2)) / 2 for each in redrawn]


def _variance_along(table: np.ndarray, axis: int) -> float:
    """Exactly zero where nothing changes."""
    return float((table - table.take([0], axis)).var(axis).mean())
