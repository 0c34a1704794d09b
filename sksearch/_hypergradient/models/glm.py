"""Poisson, gamma and Tweedie regression."""

from typing import Any

import numpy as np
from sklearn.linear_model import GammaRegressor, PoissonRegressor, TweedieRegressor
from sklearn.utils.validation import column_or_1d

from sksearch._compat import glm_attributes
from sksearch._hypergradient.linear.training import Training, least_squares
from sksearch._hypergradient.losses.tweedie import TweedieLoss, is_in_range
from sksearch._hypergradient.models.base import UnsupportedSetting
from sksearch._hypergradient.models.linear import LinearModel
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.metric import Criterion
from sksearch._hypergradient.scoring.regression import log_link_criterion


class GeneralisedLinearModel(LinearModel):
    estimator_classes = (PoissonRegressor, GammaRegressor, TweedieRegressor)
    description = "PoissonRegressor, GammaRegressor and TweedieRegressor (alpha)"
    names = ("alpha",)
    overflows_on_large_columns = True

    def __init__(self, estimator: Any) -> None:
        super().__init__(estimator)
        self._power = getattr(estimator, "power", 1 + isinstance(estimator, GammaRegressor))
        link = getattr(estimator, "link", "auto")
        self._has_log_link = link == "log" or (link == "auto" and self._power > 0)
        if self._power != 0 and not self._has_log_link:
            raise UnsupportedSetting(
                f"with power={self._power} the identity link can leave the range of the loss; "
                "set link='log'"
            )

    def training(self, rows: Rows) -> Training:
        y, shares = column_or_1d(rows.y).astype(np.float64), rows.shares()
        fit_intercept, constants = self.estimator.fit_intercept, glm_attributes(self.estimator)
        if not self._has_log_link:
            return least_squares(rows.X, y[None], shares, fit_intercept, **constants)
        self._check_range(y)
        if not (mean := y @ shares) > 0:
            raise ValueError("The logarithmic link needs a y whose mean is positive in every fold.")
        # Dividing y by a unit only shifts the scores and scales the deviance.
        unit = mean if fit_intercept else 1.0
        loss = TweedieLoss(y / unit, shares * unit ** (2 - self._power), self._power)
        return Training(
            rows.X,
            loss,
            float(fit_intercept),
            offsets=np.log(unit),
            stiffness=(mean / unit) ** (2 - self._power),
            tightness=0.1,  # since the exponential magnifies the errors of the outputs
            is_flat=True,
            constants=constants,
        )

    def criterion(self, train: Rows, validation: Rows) -> Criterion:
        if not self._has_log_link:
            return super().criterion(train, validation)
        self._check_range(validation.targets())
        return log_link_criterion(self.metric, train, validation, self._power)

    def _check_range(self, y: np.ndarray) -> None:
        if not is_in_range(y, self._power):
            raise ValueError(
                f"y goes down to {y.min():g}, but {self.estimator!r} needs "
                f"y {'>' if self._power >= 2 else '>='} 0. Check y, or use a TweedieRegressor "
                "with a lower power."
            )
