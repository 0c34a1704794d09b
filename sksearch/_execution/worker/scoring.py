"""Calling the user's scorer, and making numbers of what it returns."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

from sksearch._compat import named_scorers
from sksearch._inputs import Inputs
from sksearch._results.outcome import SINGLE_METRIC, Outcome, Scores


@dataclass(frozen=True)
class FoldScorer:
    """It notes failures in `outcome`, as `describe` words them."""

    inputs: Inputs
    outcome: Outcome
    describe: Callable[[Exception], str]

    def __call__(self, estimator: Any, X: Any, y: Any, rows: Any) -> Scores:
        params = self.inputs.cut(self.inputs.score_params, rows)
        try:
            scores = self.inputs.scorer(estimator, *((X,) if y is None else (X, y)), **params)
        except Exception as error:
            self.outcome.score_error = self.describe(error)
            return {}
        named = scores if isinstance(scores, dict) else {SINGLE_METRIC: scores}
        return {name: self._as_number(score) for name, score in named.items()}

    def _as_number(self, score: Any) -> float | None:
        if isinstance(score, str) and named_scorers(self.inputs.scorer):
            self.outcome.score_error = score  # how one of several scorers reports its failure
            return None
        with suppress(AttributeError, ValueError):
            score = score.item()
        if not isinstance(score, Real):
            raise ValueError(
                f"scoring must return a number, got {score!r} ({type(score)}) instead. "
                f"(scorer={self.inputs.scorer})"
            )
        return float(score)
