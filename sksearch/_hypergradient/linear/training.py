"""What a linear model is trained on, whatever its penalty."""

import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sksearch._hypergradient.linear.design import Design
from sksearch._hypergradient.losses.base import Loss
from sksearch._hypergradient.losses.squared import SquaredLoss


@dataclass(frozen=True)
class Training:
    X: Any
    loss: Loss
    #: The value in the constant column, or 0 for no intercept.
    intercept: float
    #: To liblinear the intercept is one more feature, penalised like the others.
    penalise_intercept: bool = False
    #: What the loss has taken out of each output, and the intercept gets back.
    offsets: np.ndarray | float = 0.0
    #: The typical curvature of the loss per unit of weight.
    stiffness: float = 1.0
    #: The share of a solve's tolerance that is used, where a rough solve would spoil the score.
    tightness: float = 1.0
    #: Whether the estimator's `coef_` is a vector when it has one output.
    is_flat: bool = False
    #: The estimator's fitted attributes that do not depend on the penalty.
    constants: dict[str, Any] = field(default_factory=dict)

    def attributes(self, weights: np.ndarray, intercepts: np.ndarray) -> dict[str, Any]:
        """The estimator's, from a solution with a row per output."""
        outputs = 0 if self.is_flat and len(weights) == 1 else slice(None)
        fitted = {"coef_": weights[outputs], "intercept_": (intercepts + self.offsets)[outputs]}
        return fitted | self.constants

    def usual_penalty(self) -> float:
        """As a multiple of a row's squared length."""
        return float(0.1 * self.stiffness * self.loss.weights.mean())


def least_squares(
    X: Any, targets: np.ndarray, weights: np.ndarray, fit_intercept: bool, **constants: Any
) -> Training:
    """`targets` have a row per output. Without their mean, none of their digits are wasted."""
    offsets = fit_intercept * targets.mean(axis=1)
    loss = SquaredLoss(targets - offsets[:, None], weights)
    return Training(
        X, loss, float(fit_intercept), offsets=offsets, is_flat=True, constants=constants
    )


class Coefficients:
    """A solution in the coordinates of a design, which the solvers build on."""

    def __init__(self, training: Training, *, outputs_sum_to_zero: bool) -> None:
        self.training = training
        #: Set from another thread to end a solve.
        self.cancelled = threading.Event()
        self.design = Design(
            training.X,
            intercept=training.intercept,
            centre=bool(training.intercept) and not training.penalise_intercept,
            outputs_sum_to_zero=outputs_sum_to_zero,
        )
        n_outputs = training.loss.n_outputs
        self.offsets = np.zeros(n_outputs) + training.offsets
        width = len(self.design.columns) + bool(training.intercept)
        self.coefficients = np.zeros((n_outputs, width))

    def attributes(self) -> dict[str, Any]:
        """As the estimator's `fit` would set them."""
        weights, intercepts = self.design.to_estimator(self.coefficients)
        if self.training.loss.is_shift_invariant:
            intercepts -= intercepts.mean()
        return self.training.attributes(weights, intercepts)

    def mean_of(self, solutions: list[dict[str, Any]]) -> list[np.ndarray]:
        """The mean coefficients of other folds' attributes, unless none has these columns."""
        shape = len(self.coefficients), self.training.X.shape[1]
        starts = [
            self.design.from_estimator(weights, solution["intercept_"] - self.offsets)
            for solution in solutions
            if (weights := np.atleast_2d(solution["coef_"])).shape == shape
        ]
        return [np.mean(starts, axis=0)] if starts else []
