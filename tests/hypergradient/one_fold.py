"""One inner problem against finite differences of scikit-learn's own fits."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.metrics import get_scorer

from sksearch._hypergradient.descent.coordinates import coordinate_of
from sksearch._hypergradient.models.registry import model_for
from sksearch._hypergradient.pipeline import to_rows
from sksearch._hypergradient.scoring.metric import deciding_metric
from tests.hypergradient import data
from tests.hypergradient.checks import without_input_checks

# A sparse `Split` also checks its dense copy, against the same reference.
in_all_forms = pytest.mark.parametrize(
    ("container", "weighted"),
    [(np.asarray, False), (sparse.csr_array, True)],
    ids=["dense", "weighted"],
)


def central_difference(function, point, direction, length=1e-3):
    ahead, behind = (function(point + sign * length * direction) for sign in (1, -1))
    return (ahead - behind) / length / 2


class Split:
    """Two thirds of the rows train, and the rest validate.

    The loss is what the score lacks to be perfect, unless `loss_of` gives it for a fitted model.
    """

    def __init__(self, estimator, X, y, *, weighted=False, scoring=None, loss_of=None):
        self.estimator, self.model = estimator, model_for(estimator)
        usual = "neg_log_loss" if is_classifier(estimator) else "neg_mean_squared_error"
        self._scoring, self._loss_of = scoring or usual, loss_of or self._lack_of_score
        self.model.metric = deciding_metric(get_scorer(self._scoring), refit=True)
        rows = to_rows(estimator, X, y, data.weights(len(y)) if weighted else None)
        self.train, self.validation = map(rows.take, np.split(np.arange(len(y)), [2 * len(y) // 3]))

    def problem(self):
        return self.model.problem(self.train, self.validation)

    def problems(self):
        """The problem, and if it is sparse also its dense copy."""
        yield self.problem()
        if sparse.issparse(self.train.X):
            dense = (replace(rows, X=rows.X.toarray()) for rows in (self.train, self.validation))
            yield self.model.problem(*dense)

    def reference(self, point, scales=None):
        """scikit-learn's fit and its validation loss, with the columns multiplied by `scales`."""
        train, validation = self.train, self.validation
        X, X_validation = train.X, validation.X
        if scales is not None:
            X, X_validation = X @ sparse.diags(scales), X_validation @ sparse.diags(scales)
        positions = zip(self.model.names, point, strict=True)
        params = {name: coordinate_of(name).value(position) for name, position in positions}
        fitted = clone(self.estimator).set_params(**params)
        with without_input_checks():
            fitted.fit(X, train.y, sample_weight=train.weights)
            return fitted, self._loss_of(fitted, X_validation, validation.y, validation.weights)

    def assert_matches_scikit_learn(self, point):
        """In its solution, loss and hypergradient. Returns scikit-learn's fit."""
        point = np.array(point)[: len(self.model.names)]
        fitted, expected_loss = self.reference(point)
        expected_gradient = [
            central_difference(lambda at: self.reference(at)[1], point, axis)
            for axis in np.eye(len(point))
        ]
        for problem in self.problems():
            loss, gradient = problem.evaluate(point, 1e-12)
            np.testing.assert_allclose(loss, expected_loss, rtol=1e-6)
            np.testing.assert_allclose(gradient, expected_gradient, rtol=2e-3, atol=1e-5)
            solution = problem.solution()
            for name in {"coef_", "intercept_", "dual_coef_"} & set(solution):
                np.testing.assert_allclose(solution[name], getattr(fitted, name), atol=1e-5)
        return fitted

    def assert_column_slopes_match_scikit_learn(self):
        point, direction = np.random.default_rng(0).normal(size=(2, self.train.X.shape[1]))

        def reference_loss(at):
            scales = np.exp(self.model.penalty_power * (at.mean() - at) / 2)
            return self.reference([at.mean()], scales)[1]

        expected_loss = reference_loss(point)
        expected_slope = central_difference(reference_loss, point, direction)
        for problem in self.problems():
            loss, gradient = problem.evaluate(point, 1e-12)
            np.testing.assert_allclose(loss, expected_loss, rtol=1e-6)
            np.testing.assert_allclose(gradient @ direction, expected_slope, rtol=2e-3, atol=1e-5)

    def _lack_of_score(self, fitted, X, y, weights):
        perfect = float(not self._scoring.startswith("neg_"))
        return perfect - get_scorer(self._scoring)(fitted, X, y, sample_weight=weights)
