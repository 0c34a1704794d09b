"""Training or validation data, checked and ready for a solver."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d


@dataclass(frozen=True)
class Rows:
    """Samples as the model sees them, after the earlier steps of a pipeline."""

    X: Any
    y: np.ndarray
    weights: np.ndarray
    _kept: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def once(self, name: Hashable, compute: Callable[[], Any]) -> Any:
        """What one descent has computed from these rows serves the others."""
        if name not in self._kept:
            self._kept[name] = compute()
        return self._kept[name]

    def forget(self) -> None:
        self._kept.clear()

    @cached_property
    def classes(self) -> tuple[np.ndarray, np.ndarray]:
        """Their sorted names, and each row's position among them."""
        y = column_or_1d(self.y)
        names, labels = np.unique(y, return_inverse=True)
        check_classification_targets(y if 2 * len(names) > len(y) else names[:20])
        return names, labels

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
