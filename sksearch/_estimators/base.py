"""What all the estimators add to scikit-learn's search base class."""

import math
import os
from datetime import timedelta
from inspect import signature
from numbers import Real
from typing import Any

from sklearn.base import is_classifier
from sklearn.utils import indexable

from sksearch._compat import (
    BaseSearchCV,
    Interval,
    StrOptions,
    cut_params,
    has_callbacks,
    is_inside_callback_parent,
    named_scorers,
)
from sksearch._inputs import Fold, Inputs, split_once
from sksearch._results.ledger import Ledger
from sksearch._results.outcome import SINGLE_METRIC
from sksearch._warning import warn_user

_SECONDS = [Interval(Real, 0, None, closed="right"), timedelta, None]
# Of the arguments that say how fits are run, those that scikit-learn's searches lack.
EXECUTION_CONSTRAINTS: dict[str, Any] = {
    "share": ["boolean", StrOptions({"auto"})],
    "max_fit_time": _SECONDS,
    "checkpoint": [str, os.PathLike, None],
    "devices": [list, tuple, None],
}


class SearchBase(BaseSearchCV):
    """Delegation, tags, routing and display are inherited; each subclass brings its own `fit`."""

    _parameter_constraints: dict[str, Any] = {
        **BaseSearchCV._parameter_constraints,
        "max_time": _SECONDS,
        "random_state": ["random_state"],
    }

    def _store_arguments(self, arguments: dict[str, Any]) -> None:
        """Keep a constructor's `locals()` unchanged, as scikit-learn requires."""
        for name, value in arguments.items():
            if name not in ("self", "__class__"):
                setattr(self, name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A search that an earlier release pickled lacks the arguments that were added since."""
        arguments = signature(type(self).__init__).parameters.values()
        defaults = {each.name: each.default for each in arguments if each.default is not each.empty}
        super().__setstate__(defaults | state)

    def _read_inputs(self, X: Any, y: Any, params: dict[str, Any]) -> Inputs:
        """Build the scorer and route the metadata exactly as `GridSearchCV` does."""
        self._refuse_callbacks()
        scorer, _ = self._get_scorers()
        X, y = indexable(X, y)
        routed = self._get_routed_params_for_fit(cut_params(X, params))
        return Inputs(
            X,
            y,
            scorer,
            fit_params=dict(routed.estimator.fit),
            score_params=dict(routed.scorer.score),
            split_params=dict(routed.splitter.split),
        )

    def _split(self, inputs: Inputs, seed: int) -> list[Fold]:
        return split_once(inputs, self.cv, classifier=is_classifier(self.estimator), seed=seed)

    def _forget_previous_fit(self) -> None:
        """So that an interrupted fit never shows the winner of an earlier one."""
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)

    def _recorded_error_score(self) -> float:
        return math.nan if self.error_score == "raise" else float(self.error_score)

    def _store_metrics(self, ledger: Ledger, inputs: Inputs) -> list[str]:
        """A callable that returns several tells their names only when it has scored."""
        metrics = ledger.metrics or list(named_scorers(inputs.scorer) or [SINGLE_METRIC])
        self.multimetric_ = metrics != [SINGLE_METRIC]
        return metrics

    def _store_best(self, index: int, label: str) -> None:
        self.best_index_ = index
        self.best_params_ = self.cv_results_["params"][index]
        if not callable(self.refit):
            self.best_score_ = self.cv_results_[f"mean_test_{label}"][index]

    def _store_scorer(self, inputs: Inputs) -> None:
        self.scorer_ = named_scorers(inputs.scorer) or inputs.scorer

    def _store_refitted(self, estimator: Any, seconds: float) -> None:
        self.best_estimator_ = estimator
        self.refit_time_ = seconds
        if hasattr(estimator, "feature_names_in_"):
            self.feature_names_in_ = estimator.feature_names_in_

    def __sklearn_is_fitted__(self) -> bool:
        # An interrupted search has cv_results_ but no scorer_, and cannot predict.
        return hasattr(self, "scorer_")

    def _refuse_callbacks(self) -> None:
        if not has_callbacks(self):
            return
        problem = f"{type(self).__name__} does not run scikit-learn's experimental callbacks."
        if not is_inside_callback_parent(self):
            raise ValueError(
                f"{problem} Remove them with set_callbacks(), and use verbose=1 for progress "
                "or max_time to stop early."
            )
        warn_user(f"{problem} They see the search as a single step.")
