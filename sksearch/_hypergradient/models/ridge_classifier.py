"""Ridge regression on labels of 1 and -1, for classes or for several labels per row."""

from functools import partial

import numpy as np
from sklearn.linear_model import RidgeClassifier
from sklearn.preprocessing import LabelBinarizer
from sklearn.utils.class_weight import compute_sample_weight

from sksearch._compat import ridge_classifier_attributes
from sksearch._hypergradient.linear.training import Training, least_squares
from sksearch._hypergradient.losses.classes import Classes, one_against_the_rest
from sksearch._hypergradient.losses.squared import SquaredLoss
from sksearch._hypergradient.models.ridge import RidgeModel
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.classification import (
    classification_criterion,
    without_curvature,
)
from sksearch._hypergradient.scoring.metric import Criterion


class RidgeClassifierModel(RidgeModel):
    estimator_classes = (RidgeClassifier,)
    description = "RidgeClassifier (alpha)"

    def training(self, rows: Rows) -> Training:
        binarizer, class_weight = LabelBinarizer(neg_label=-1), self.estimator.class_weight
        if _is_multilabel(rows):
            signs = binarizer.fit_transform(rows.y).T.astype(np.float64)
            weights = compute_sample_weight(class_weight, rows.y) if class_weight else 1.0
        else:
            classes = self._classes(rows)
            binarizer.fit(classes.names)
            signs = one_against_the_rest(classes.labels, len(classes.names))
            weights = classes.weights[classes.labels]
        constants = ridge_classifier_attributes(binarizer)
        fit_intercept = self.estimator.fit_intercept
        return least_squares(rows.X, signs, rows.weights * weights, fit_intercept, **constants)

    def criterion(self, train: Rows, validation: Rows) -> Criterion:
        if _is_multilabel(train):
            loss = SquaredLoss(np.where(validation.y.T, 1.0, -1.0), validation.shares())
            return Criterion(partial(without_curvature, loss))
        classes = self._classes(train)
        return classification_criterion(self.metric, classes, validation, _squared_loss)

    def _classes(self, rows: Rows) -> Classes:
        return Classes(self.estimator, rows, balance_counts_weights=False)


def _squared_loss(labels: np.ndarray, weights: np.ndarray, n_classes: int) -> SquaredLoss:
    return SquaredLoss(one_against_the_rest(labels, n_classes), weights)


def _is_multilabel(rows: Rows) -> bool:
    return rows.y.ndim == 2 and rows.y.shape[1] > 1
