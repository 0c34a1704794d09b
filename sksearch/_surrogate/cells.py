"""Each parameter's values as a few cells, so that a kernel needs only small tables."""

import numpy as np
from scipy.linalg import block_diag

from sksearch._space.dimensions import Choice, Dimension
from sksearch._space.space import Space

_MOST_CELLS, _MOST_CATEGORIES = 48, 256  # per parameter


class Cells:
    """They are numbered through all the varying parameters. One more stands for an absent one."""

    def __init__(self, space: Space) -> None:
        self.columns = [i for i, each in enumerate(space.dimensions) if each.size > 1]
        coordinates = [_coordinates(space.dimensions[column]) for column in self.columns]
        self._edges = [(each[1:] + each[:-1]) / 2 for each in coordinates]
        self.features = [  # by parameter, a row per cell
            _with_absence(space.dimensions[column].encode(each))
            for column, each in zip(self.columns, coordinates, strict=True)
        ]
        self._starts = np.cumsum([0, *map(len, self.features)])
        self._all_features = block_diag(np.empty((0, 0)), *self.features)

    def of(self, points: np.ndarray) -> np.ndarray:
        """A row of zeros per point, with a one for each of its cells."""
        codes, rows = np.zeros((len(points), self._starts[-1])), np.arange(len(points))
        for column, edges, start in zip(self.columns, self._edges, self._starts, strict=False):
            own = points[:, column]
            codes[rows, start + np.where(own == own, edges.searchsorted(own), len(edges) + 1)] = 1
        return codes

    def features_of(self, codes: np.ndarray) -> np.ndarray:
        """For a linear model."""
        return codes @ self._all_features


def _coordinates(dimension: Dimension) -> np.ndarray:
    has_categories = isinstance(dimension, Choice) and not dimension.is_ordered(1 - 1e-9)
    n = int(min(dimension.size, _MOST_CATEGORIES if has_categories else _MOST_CELLS))
    return np.unique(dimension.snap((np.arange(n) + 0.5) / n))


def _with_absence(features: np.ndarray) -> np.ndarray:
    return np.vstack([features, features.mean(axis=0)])
