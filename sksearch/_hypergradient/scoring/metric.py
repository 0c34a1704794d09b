"""The metric that decides a search, as far as it can be recognised."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sksearch._compat import (
    deciding_scorer,
    is_own_score,
    metric_of,
    response_methods,
    scorer_options,
)

#: From a model's outputs on the validation rows, shaped (outputs, rows), to their mean loss and
#: its gradient.
SmoothLoss = Callable[[np.ndarray], tuple[float, np.ndarray]]
#: From the same outputs to the score.
QuickScore = Callable[[np.ndarray], float]


@dataclass(frozen=True)
class Criterion:
    """How one fold's validation rows judge a model."""

    loss: SmoothLoss
    #: The scorer's number without its checks of the input, which cost more than a small solve.
    quick_score: QuickScore | None = None


@dataclass(frozen=True)
class Metric:
    #: Of a function in `sklearn.metrics`; OWN_SCORE; or empty for a scorer that we cannot read.
    name: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    #: The estimator's method whose output it gets, if the estimator has it.
    reads: str = "predict"


OWN_SCORE = "score"


def deciding_metric(scorer: Any, refit: Any) -> Metric:
    scorer = deciding_scorer(scorer, refit)
    if is_own_score(scorer):
        return Metric(OWN_SCORE)
    function, sign = metric_of(scorer) or (None, 0)
    if function is None or not getattr(function, "__module__", "").startswith("sklearn.metrics."):
        return Metric()
    name = function.__name__
    if name.endswith("_score") != (sign > 0):  # as in a score that is to be minimised
        return Metric()
    return Metric(name, scorer_options(scorer), response_methods(scorer)[0])
