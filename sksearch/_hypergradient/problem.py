"""What the outer loop needs from a model. A new model implements these two classes."""

import threading
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar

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


class Cancelled(Exception):
    """Ends a solve whose result nobody is waiting for."""


class InnerProblem(ABC):
    """One fold's training problem, which remembers its last solution."""

    #: A regressor's latest predictions of the validation rows, if they are costly to repeat.
    predictions: np.ndarray | None = None

    def __init__(self) -> None:
        self.cancelled = threading.Event()

    @abstractmethod
    def start(self) -> np.ndarray:
        """Logarithms of hyperparameters that suit the scale of the data."""

    def floor(self) -> np.ndarray | float:
        """Logarithms below which the estimator's own `fit` would be rounding noise."""
        return -np.inf

    @abstractmethod
    def evaluate(self, point: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        """The validation loss and its hypergradient, at these logarithms of hyperparameters.

        A model with column penalties also takes one logarithm per column.
        """

    @abstractmethod
    def solution(self) -> dict[str, Any]:
        """The estimator's fitted attributes at the last point evaluated."""


class Model(ABC):
    """A kind of estimator that can be tuned. The constructor refuses unsupported settings."""

    estimator_class: ClassVar[type]
    #: For the error message that lists the supported models.
    description: ClassVar[str]
    #: The power of the hyperparameter that is a penalty on the columns; 0 if there is none.
    penalty_power: ClassVar[int] = 0

    names: tuple[str, ...]

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    @abstractmethod
    def problem(self, train: Rows, validation: Rows) -> InnerProblem:
        """The inner problem of one fold."""

    def work(self, rows: Rows) -> int:
        """How many numbers one pass over these training rows reads."""
        return int(rows.X.size)

    def bytes_needed(self, fold_sizes: list[tuple[int, int]], n_threads: int, n_refit: int) -> int:
        """Memory beyond copies of the data, given the row counts of the folds and the refit."""
        return 0

    def started_from(
        self, solutions: list[dict[str, Any]], estimator: Any, rows: Rows
    ) -> AbstractContextManager[None]:
        """A context in which `estimator.fit` on `rows` profits from the folds' `solutions`."""
        return nullcontext()


class UnsupportedSetting(ValueError):
    """The estimator's class is supported, but not with one of its settings."""
