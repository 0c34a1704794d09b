"""The lasso and the elastic net, with one or many targets."""

from typing import Any

from sklearn.base import clone
from sklearn.linear_model import ElasticNet, Lasso, MultiTaskElasticNet

from sksearch._hypergradient.linear.training import Training, least_squares
from sksearch._hypergradient.models.base import UnsupportedSetting
from sksearch._hypergradient.models.linear import LinearModel
from sksearch._hypergradient.rows import Rows


class ElasticNetModel(LinearModel):
    estimator_classes = (ElasticNet, Lasso)
    description = "Lasso (alpha) and ElasticNet (alpha and l1_ratio)"

    def __init__(self, estimator: Any) -> None:
        super().__init__(estimator)
        if isinstance(estimator, MultiTaskElasticNet):
            raise UnsupportedSetting("its penalty ties the targets together")
        self.names = ("alpha",) if isinstance(estimator, Lasso) else ("alpha", "l1_ratio")
        self.l1_ratio = estimator.l1_ratio

    def training(self, rows: Rows) -> Training:
        return least_squares(rows.X, rows.targets().T, rows.shares(), self.estimator.fit_intercept)

    def quicker_equivalent(self, estimator: Any, rows: Rows) -> Any:
        is_tall = rows.X.shape[0] > 2 * rows.X.shape[1]
        is_quicker = is_tall and estimator.precompute is False
        return clone(estimator).set_params(precompute=True) if is_quicker else None
