"""What the linear solvers need from a loss."""

from typing import Protocol

import numpy as np


class Curvature(Protocol):
    """The second derivative of a loss in the scores."""

    #: One row per output, or a single row that holds for all outputs.
    diagonal: np.ndarray

    def times(self, scores: np.ndarray) -> np.ndarray: ...


class Loss(Protocol):
    """A weighted sum over samples, of scores shaped (outputs, samples)."""

    n_outputs: int
    weights: np.ndarray
    #: Whether adding one number to all outputs changes nothing, as in a softmax.
    is_shift_invariant: bool
    is_quadratic: bool
    #: Whether a row's curvature jumps as its score crosses a margin.
    has_margin: bool

    def at(self, scores: np.ndarray) -> tuple[float, np.ndarray, Curvature]:
        """The value, the gradient and the curvature."""


class DiagonalCurvature:
    """Of a loss in which the outputs do not interact."""

    def __init__(self, diagonal: np.ndarray) -> None:
        self.diagonal = self.factors = diagonal

    def times(self, scores: np.ndarray) -> np.ndarray:
        return np.multiply(scores, self.factors, out=scores, casting="same_kind")


class ExpectedCurvature(DiagonalCurvature):
    """Of a loss that is not convex. Steps need this positive one, and slopes the `exact` one."""

    def __init__(self, expected: np.ndarray, exact: np.ndarray) -> None:
        super().__init__(expected)
        self.exact = DiagonalCurvature(exact)
        self.exact.diagonal = expected  # for the preconditioner
