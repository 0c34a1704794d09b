"""Linear support vector classification with the squared hinge loss and an L2 penalty."""

from typing import Any

import numpy as np
from sklearn.svm import LinearSVC

from sksearch._hypergradient.linear.training import Training
from sksearch._hypergradient.losses.classes import Classes, one_against_the_rest
from sksearch._hypergradient.losses.hinge import SquaredHingeLoss, squared_hinge_loss
from sksearch._hypergradient.models.base import UnsupportedSetting
from sksearch._hypergradient.models.linear import LinearModel
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.classification import classification_criterion
from sksearch._hypergradient.scoring.metric import Criterion

_SMOOTH_SETTINGS = {"loss": "squared_hinge", "penalty": "l2", "multi_class": "ovr"}


class LinearSVCModel(LinearModel):
    estimator_classes = (LinearSVC,)
    description = "LinearSVC with its default loss and penalty (C)"
    names = ("C",)
    penalty_power = -1

    def __init__(self, estimator: Any) -> None:
        super().__init__(estimator)
        for name, needed in _SMOOTH_SETTINGS.items():
            if (given := getattr(estimator, name)) != needed:
                raise UnsupportedSetting(f"its {name} is {given!r}, not {needed!r}")

    def training(self, rows: Rows) -> Training:
        estimator, classes = self.estimator, Classes(self.estimator, rows)
        signs = one_against_the_rest(classes.labels, len(classes.names))
        weights = rows.weights * classes.weights[classes.labels]
        if len(signs) > 1 and estimator.class_weight is not None:
            # Where one class stands against the rest, liblinear weighs only that class.
            weights = np.where(signs > 0, weights, rows.weights)
        return Training(
            rows.X,
            SquaredHingeLoss(signs, weights),
            intercept=estimator.fit_intercept * estimator.intercept_scaling,
            penalise_intercept=True,
            stiffness=20.0,
            constants={"classes_": classes.names},
        )

    def criterion(self, train: Rows, validation: Rows) -> Criterion:
        classes = Classes(self.estimator, train)
        return classification_criterion(self.metric, classes, validation, squared_hinge_loss)
