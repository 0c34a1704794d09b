"""What the outer loop needs from the solver of one fold."""

import threading
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.scoring.metric import Criterion

_PAPER_BOUND = 12.0
# On oddly scaled data the default bounds leave this much room around the start.
_MARGIN = 6.0


class Cancelled(Exception):
    """Ends a solve whose result nobody is waiting for."""


class SolverFailure(ValueError):
    """A fold has no solution at some point of the range."""


class InnerProblem(ABC):
    """One fold's training problem, which remembers its solutions.

    A point holds each hyperparameter's position: its logarithm, or for a ratio its log-odds.
    """

    #: Whether solutions are worth keeping, for the next combination and the refit to start from.
    starts_warm: ClassVar[bool] = False
    #: What the model made of the validation rows at the last point, shaped (outputs, rows).
    outputs: np.ndarray
    #: Their derivatives in each position, unless the positions are too many.
    output_slopes: np.ndarray | None = None

    def __init__(self, criterion: Criterion, cancelled: threading.Event | None = None) -> None:
        """`cancelled` is the event that the solver watches, if it can be stopped."""
        self.criterion = criterion
        self.cancelled = cancelled or threading.Event()

    @abstractmethod
    def start(self) -> np.ndarray:
        """A point that suits the scale of the data."""

    def span(self) -> Box:
        """What the default bounds have to include."""
        return Box(self.start() - _MARGIN, self.start() + _MARGIN)

    def default_box(self, span: Box) -> Box:
        """From the folds' mean span."""
        return Box(np.minimum(-_PAPER_BOUND, span.low), np.maximum(_PAPER_BOUND, span.high))

    def floor(self) -> np.ndarray:
        """Positions below which the estimator's own `fit` would be rounding noise."""
        return np.full(1, -np.inf)

    def start_from(self, attributes: dict[str, Any]) -> None:
        """Take a like model's `solution` as a guess for the first solve, if `starts_warm`."""
        return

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
