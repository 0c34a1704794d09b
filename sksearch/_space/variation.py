"""New points from good ones, several parameters at a time."""

import numpy as np

from sksearch._space.space import Space

_FROM_THE_OTHER_PARENT = 0.3
_N_MUTATIONS = 3.5  # on average, of which some leave a value as it was
_SMALL_STEP = 0.15  # in quantiles


def offspring(space: Space, parents: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """Each mixes two parents, and has a few values drawn anew or moved a little."""
    first, second = (parents[rng.integers(len(parents), size=n)] for _ in range(2))
    unit = np.where(rng.random(first.shape) < _FROM_THE_OTHER_PARENT, second, first)
    is_fine = np.array([dimension.size > 2 / _SMALL_STEP for dimension in space.dimensions])
    moved = np.abs(unit + rng.normal(0, _SMALL_STEP, unit.shape))
    moved = np.where(moved < 1, moved, 2 - moved)
    fresh = rng.random(unit.shape)
    mutated = np.where(is_fine & (rng.random(unit.shape) < 0.7), moved, fresh)
    rate = min(_N_MUTATIONS / max(space.n_varying, 1), 0.5)
    unit = np.where(rng.random(unit.shape) < rate, mutated, unit)
    unit = np.where(np.isnan(unit), fresh, unit)  # a change of branch may bring them into use
    return space.snap(unit)
