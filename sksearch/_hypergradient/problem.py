"""What the outer loop needs from a model. A new model implements these two classes."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sksearch._hypergradient.box import Box
from sksearch._hypergradient.scoring.metric import Criterion, Metric
from sksearch._hypergradient.steps import Paces, Visit
from sksearch._hypergradient.threads import Mapper

# On oddly scaled data the default bounds leave this much room around the start.
_ROOM = 6.0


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


class Cancelled(Exception):
    """Ends a solve whose result nobody is waiting for."""


class InnerProblem(ABC):
    """One fold's training problem, which remembers its solutions.

    A point holds each hyperparameter's position: its logarithm, or for a ratio its log-odds.
    """

    #: What the model made of the validation rows at the last point, shaped (outputs, rows).
    outputs: np.ndarray
    #: Their derivatives in each position, unless the positions are too many.
    output_slopes: np.ndarray | None = None

    def __init__(self, criterion: Criterion) -> None:
        self.criterion = criterion
        self.cancelled = threading.Event()

    @abstractmethod
    def start(self) -> np.ndarray:
        """A point that suits the scale of the data."""

    def span(self) -> Box:
        """What the default bounds have to include."""
        return Box(self.start() - _ROOM, self.start() + _ROOM)

    def floor(self) -> np.ndarray:
        """Positions below which the estimator's own `fit` would be rounding noise."""
        return np.full(1, -np.inf)

    @abstractmethod
    def evaluate(self, point: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        """The validation loss and its hypergradient.

        A model with column penalties also takes one logarithm per column.
        """

    @abstractmethod
    def solution(self) -> dict[str, Any]:
        """The estimator's fitted attributes at the last point evaluated."""

    def predictions(self) -> np.ndarray | None:
        """A regressor's, of the validation rows, if they would be costly to repeat."""
        return None


class Model(ABC):
    """A kind of estimator that can be tuned. The constructor refuses unsupported settings."""

    estimator_classes: ClassVar[tuple[type, ...]]
    #: For the error message that lists the supported models.
    description: ClassVar[str]
    #: 1 if the first hyperparameter is the penalty, and -1 if it is its inverse.
    penalty_power: ClassVar[int] = 1
    #: Whether a solve's tolerance makes no difference.
    solves_exactly: ClassVar[bool] = False

    #: The hyperparameters that a point holds. The first always stays among them.
    names: tuple[str, ...]
    #: Those that are tuned only if the user names them.
    optional_names: tuple[str, ...] = ()
    metric = Metric()

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    @property
    def is_smooth(self) -> bool:
        """Whether the validation loss is free of corners."""
        return True

    @property
    def paces(self) -> Paces:
        return 1.0

    @property
    def has_column_penalties(self) -> bool:
        return False

    @property
    def prefers_its_loss(self) -> bool:
        """Whether the smooth loss decides when the user gives neither a metric nor a grid."""
        return False

    @property
    def is_unmodified(self) -> bool:
        """A subclass of the estimator may fit, predict or score in a way of its own."""
        return type(self.estimator) in self.estimator_classes

    @abstractmethod
    def criterion(self, train: Rows, validation: Rows) -> Criterion:
        """The smooth loss closest to `metric`."""

    @abstractmethod
    def problem(self, train: Rows, validation: Rows) -> InnerProblem:
        """The inner problem of one fold."""

    @abstractmethod
    def outputs_of(self, fitted: Any, X: Any) -> np.ndarray:
        """As `InnerProblem.outputs`, from a fitted estimator."""

    def starts(
        self, problems: list[Any], box: Box, mapper: Mapper, lowest: Callable[[], Visit]
    ) -> Iterator[np.ndarray]:
        """A point in each basin worth a look. `lowest` gives the best point found so far."""
        yield np.mean([problem.start() for problem in problems], axis=0)

    def work(self, rows: Rows) -> int:
        """How many numbers one pass over these training rows reads."""
        return int(rows.X.size)

    def bytes_needed(self, fold_sizes: list[tuple[int, int]], n_threads: int, n_refit: int) -> int:
        """Memory beyond copies of the data, given the row counts of the folds and the refit."""
        return 0

    def may_stop_short(self, estimator: Any, rows: Rows) -> bool:
        """Whether `estimator.fit` on `rows` could end far from the solution."""
        return True

    def started_from(
        self, solutions: list[dict[str, Any]], estimator: Any, rows: Rows
    ) -> AbstractContextManager[None]:
        """A context in which `estimator.fit` on `rows` profits from the folds' `solutions`."""
        return nullcontext()


class UnsupportedSetting(ValueError):
    """The estimator's class is supported, but not with one of its settings."""
