"""Ridge regression with one or many targets."""

from typing import Any

from scipy import sparse
from sklearn.linear_model import Ridge

from sksearch._hypergradient.linear.training import Training, least_squares
from sksearch._hypergradient.models.base import UnsupportedSetting
from sksearch._hypergradient.models.linear import LinearModel
from sksearch._hypergradient.rows import Rows


class RidgeModel(LinearModel):
    estimator_classes = (Ridge,)
    description = "Ridge (alpha)"
    names = ("alpha",)

    def __init__(self, estimator: Any) -> None:
        super().__init__(estimator)
        if estimator.positive:
            raise UnsupportedSetting("with positive=True its solution is not smooth in alpha")

    def training(self, rows: Rows) -> Training:
        return least_squares(rows.X, rows.targets().T, rows.weights, self.estimator.fit_intercept)

    def may_stop_short(self, estimator: Any, rows: Rows) -> bool:
        solver = estimator.solver
        is_direct = solver in ("cholesky", "svd") or (
            solver == "auto" and not sparse.issparse(rows.X)
        )
        return not (is_direct and self.is_unmodified) or rows.is_single_precision()
