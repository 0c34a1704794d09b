"""Training or validation data, checked and ready for a solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Rows:
    """Samples as the model sees them, after the earlier steps of a pipeline."""

    X: Any
    y: np.ndarray
    weights: np.ndarray

    def take(self, rows: np.ndarray) -> "Rows":
        return Rows(self.X[rows], self.y[rows], self.weights[rows])

    def targets(self) -> np.ndarray:
        """A regression's `y`, with a column per target."""
        return np.asarray(self.y, dtype=np.float64).reshape(len(self.y), -1)

    def shares(self) -> np.ndarray:
        return self.weights / self.weights.sum()

    def is_unweighted(self) -> bool:
        return bool(np.all(self.weights == 1))

    def is_single_precision(self) -> bool:
        """Then scikit-learn solves in it too, and a weak penalty can leave only rounding noise."""
        return bool(self.X.dtype == np.float32)
