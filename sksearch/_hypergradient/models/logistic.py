"""Logistic regression, binary and multinomial, with an L2, L1 or elastic-net penalty."""

from collections.abc import Hashable
from typing import Any

from sklearn.linear_model import LogisticRegression, LogisticRegressionCV

from sksearch._compat import intercept_scaling, logistic_penalty, obeys_l1_ratio
from sksearch._hypergradient.linear.training import Training
from sksearch._hypergradient.losses.classes import Classes
from sksearch._hypergradient.losses.logistic import logistic_loss
from sksearch._hypergradient.models.base import UnsupportedSetting
from sksearch._hypergradient.models.linear import LinearModel
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.classification import classification_criterion
from sksearch._hypergradient.scoring.metric import Criterion

_SOLVERS = {"l1": ("saga", "liblinear"), "elasticnet": ("saga",)}


class LogisticModel(LinearModel):
    estimator_classes = (LogisticRegression,)
    description = "LogisticRegression (C, and l1_ratio for an elastic net)"
    penalty_power = -1

    def __init__(self, estimator: Any) -> None:
        super().__init__(estimator)
        if isinstance(estimator, LogisticRegressionCV):
            raise UnsupportedSetting("it runs a search of its own; pass a LogisticRegression")
        if (penalty := logistic_penalty(estimator)) is None:
            raise UnsupportedSetting("it has no penalty")
        if estimator.solver not in _SOLVERS.get(penalty, [estimator.solver]):
            raise UnsupportedSetting(
                f"solver={estimator.solver!r} cannot fit an {penalty} penalty; use 'saga'"
            )
        ratio = {"l2": 0.0, "l1": 1.0}.get(penalty, estimator.l1_ratio)
        self.l1_ratio = 0.5 if ratio is None else ratio
        self.names = ("C",) if ratio in (0, 1) else ("C", "l1_ratio")
        if ratio in (0, 1) and estimator.solver == "saga" and obeys_l1_ratio(estimator):
            self.optional_names = ("l1_ratio",)

    @property
    def prefers_its_loss(self) -> bool:
        return self.is_smooth

    def training(self, rows: Rows) -> Training:
        estimator, classes = self.estimator, Classes(self.estimator, rows)
        self._check_scheme(len(classes.names))
        weights = rows.weights * classes.weights[classes.labels]
        is_liblinear = estimator.solver == "liblinear"
        scaling = intercept_scaling(estimator) if is_liblinear else 1.0
        return Training(
            rows.X,
            logistic_loss(classes.labels, weights, len(classes.names)),
            intercept=estimator.fit_intercept * scaling,
            penalise_intercept=is_liblinear,
            constants={"classes_": classes.names},
        )

    def criterion(self, train: Rows, validation: Rows) -> Criterion:
        classes = Classes(self.estimator, train)
        return classification_criterion(self.metric, classes, validation, logistic_loss)

    @property
    def variant(self) -> Hashable:
        return self.estimator.solver == "liblinear"  # which penalises the intercept

    @property
    def _solver(self) -> str | None:
        solver = self.estimator.solver
        return "lbfgs" if solver == "auto" and self.is_smooth else solver  # from scikit-learn 1.10

    def _check_scheme(self, n_classes: int) -> None:
        scheme = getattr(self.estimator, "multi_class", None)  # removed in scikit-learn 1.8
        if n_classes > 2 and self.estimator.solver == "liblinear":
            raise ValueError(
                "solver='liblinear' cannot fit a multinomial model to more than two classes. "
                "Use another solver, such as 'lbfgs' or 'saga'."
            )
        if scheme == ("ovr" if n_classes > 2 else "multinomial"):
            raise ValueError(
                f"multi_class={scheme!r} is not supported for {n_classes} classes. "
                "Leave multi_class at its default."
            )
