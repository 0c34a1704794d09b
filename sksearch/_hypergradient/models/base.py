"""What a search needs to know of a kind of estimator."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar

import numpy as np
from sklearn.base import is_classifier

from sksearch._hypergradient.descent.box import DEFAULT_RATIOS, Box
from sksearch._hypergradient.descent.coordinates import coordinate_of, is_ratio
from sksearch._hypergradient.descent.steps import Evaluation, StepScales
from sksearch._hypergradient.problem import InnerProblem
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.metric import Criterion, Metric
from sksearch._hypergradient.scoring.regression import regression_criterion
from sksearch._hypergradient.threads import Mapper

_PREDICTS = re.compile("predict|decision_function|^score$")
_SMOOTH_IN_THE_OUTPUTS = "log_loss", "brier_score_loss"


class Model(ABC):
    """A kind of estimator that can be tuned. The constructor refuses unsupported settings."""

    estimator_classes: ClassVar[tuple[type, ...]]
    #: For the error message that lists the supported models.
    description: ClassVar[str]
    #: 1 if the first hyperparameter is the penalty, and -1 if it is its inverse.
    penalty_power: ClassVar[int] = 1
    #: Whether the estimator's solver can overflow in its first step, and stop, on a large column.
    overflows_on_large_columns: ClassVar[bool] = False
    #: Whether a solve's tolerance makes no difference.
    solves_exactly: ClassVar[bool] = False
    #: Whether each solve is a whole fit of the estimator's, which no earlier one makes cheaper.
    needs_whole_fits: ClassVar[bool] = False
    #: The parameters that choose the way to the solution, and not the solution.
    solver_parameters: ClassVar[tuple[str, ...]] = ()

    #: The hyperparameters that a point holds. The first always stays among them.
    names: tuple[str, ...]
    #: Those that are tuned only if the user names them.
    optional_names: tuple[str, ...] = ()
    #: The share of the L1 norm in the penalty, unless it is tuned.
    l1_ratio = 0.0
    #: The one that decides the search. It is set before any problem is made.
    metric = Metric()
    #: Whether any scorer may ask for them. It is set with the metric.
    needs_probabilities = True

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator
        #: The user's numbers for each hyperparameter: its bounds, or its list.
        self.given: dict[str, Sequence[float]] = {}

    def value_at(self, name: str, position: Any) -> Any:
        """The way to a position and back can end just beside a given number, which is meant."""
        value = coordinate_of(name).value(position)
        for number in self.given.get(name, DEFAULT_RATIOS if is_ratio(name) else ()):
            value = np.where(abs(value - number) < 1e-12 * number, number, value)
        return value if np.ndim(value) else float(value)

    @property
    def is_smooth(self) -> bool:
        """Whether the validation loss is free of corners."""
        return True

    @property
    def step_scales(self) -> StepScales:
        return 1.0

    @property
    def has_column_penalties(self) -> bool:
        """Whether each column can have a penalty of its own, as `feature_groups` needs."""
        return False

    @property
    def prefers_its_loss(self) -> bool:
        """Whether the smooth loss decides when the user gives neither a metric nor a grid."""
        return False

    @property
    def is_unmodified(self) -> bool:
        """A subclass of the estimator may fit, predict or score in a way of its own."""
        return type(self.estimator) in self.estimator_classes

    @property
    def predicts_from_its_own_fit(self) -> bool:
        """Whether a subclass may read, in predicting, what only its own `fit` sets."""
        cls = type(self.estimator)
        known = next(each for each in cls.__mro__ if each in self.estimator_classes)
        own = {name for each in set(cls.__mro__) - set(known.__mro__) for name in vars(each)}
        return "fit" in own and any(map(_PREDICTS.search, own))

    @property
    def score_jumps(self) -> bool:
        """Whether a tiny change of the solution can show in the score, as a flipped label does."""
        return is_classifier(self.estimator) and self.metric.name not in _SMOOTH_IN_THE_OUTPUTS

    @property
    def variant(self) -> Hashable:
        """What the `solver_parameters` change about the solution after all."""
        return None

    @property
    def doubt_of_solver(self) -> tuple[float, ...]:
        """Least for the `solver_parameters` that are surest to reach the solution."""
        return ()

    def try_out(self, rows: Rows) -> None:
        """Raise what the estimator's `fit` would for a combination that it does not take."""
        return

    def criterion(self, train: Rows, validation: Rows) -> Criterion:
        """The smooth loss closest to `metric`. Override it unless the outputs are predictions."""
        return regression_criterion(self.metric, train, validation)

    @abstractmethod
    def problem(self, train: Rows, validation: Rows) -> InnerProblem:
        """The inner problem of one fold."""

    @abstractmethod
    def outputs_of(self, fitted: Any, X: Any) -> np.ndarray:
        """As `InnerProblem.outputs`, from a fitted estimator."""

    def starts(
        self, problems: list[Any], box: Box, mapper: Mapper, lowest: Callable[[], Evaluation]
    ) -> Iterator[np.ndarray]:
        """A point in each basin worth a look. `lowest` gives the best point found so far."""
        yield np.mean([problem.start() for problem in problems], axis=0)

    def work(self, rows: Rows) -> int:
        """How many numbers one pass over these training rows reads."""
        return int(rows.X.size)

    def check_memory(self, fold_sizes: list[tuple[int, int]], n_threads: int, n_refit: int) -> None:
        """Refuse what cannot fit, given the row counts of the folds and of the refit."""
        return

    def may_stop_short(self, estimator: Any, rows: Rows) -> bool:
        """Whether `estimator.fit` on `rows` could end far from the solution."""
        return True

    def quicker_equivalent(self, estimator: Any, rows: Rows) -> Any:
        """An estimator that takes the same steps in less time, or None."""
        return None

    def started_from(
        self, solutions: list[dict[str, Any]], estimator: Any, rows: Rows
    ) -> AbstractContextManager[None]:
        """A context in which `estimator.fit` on `rows` profits from the folds' `solutions`."""
        return nullcontext()


class UnsupportedSetting(ValueError):
    """The estimator's class is supported, but not with one of its settings."""
