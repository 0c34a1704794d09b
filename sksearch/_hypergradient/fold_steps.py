"""The earlier steps of a pipeline on each fold, for all the settings of the model behind them."""

import copy
import time
import traceback
from collections.abc import Hashable
from functools import cached_property
from typing import Any

from sklearn import get_config
from sklearn.base import clone
from sklearn.utils import get_tags

from sksearch._budgets.training import seeded_fit
from sksearch._budgets.wrappers import can_unwrap, final_model
from sksearch._compat import only_reads_predictions
from sksearch._execution.worker.scoring import FoldScorer
from sksearch._hypergradient.pipeline import fit_earlier_steps, to_rows, training_rows
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.options import ScoringOptions
from sksearch._inputs import Fold, Inputs
from sksearch._randomness import derive_seed
from sksearch._results.outcome import Outcome
from sksearch._space.dimensions import identity_of


def steps_key(estimator: Any, params: dict[str, Any]) -> Hashable:
    """The same for settings whose model gets the same data. `estimator` has them set."""
    prefix, model = final_model(estimator)
    # With metadata routing, what the model is handed depends on which one it is.
    suffix = "" if get_config()["enable_metadata_routing"] else "__"
    earlier = ((name, v) for name, v in params.items() if not (name + suffix).startswith(prefix))
    is_kernel = hasattr(model, "fit") and get_tags(model).input_tags.pairwise
    return frozenset((name, identity_of(value)) for name, value in earlier), is_kernel


class FoldSteps:
    """They are fitted on one split. `training` is what they hand to the model's `fit`."""

    def __init__(self, estimator: Any, inputs: Inputs, split: Fold, seed: int) -> None:
        self._estimator, self.inputs, self.split, self._seed = estimator, inputs, split, seed
        train = split[0]
        given = *inputs.take(estimator, train, train), inputs.cut(inputs.fit_params, train)
        self._steps = fit_earlier_steps(estimator, given, seed)
        self.training = self._steps.release_training_data()
        self.around = self._steps.around
        #: The kinds of model whose quick score has agreed with the only metric.
        self.scored_quickly: set[type] = set()
        #: Whether a scorer can do without them. One of the user's may look at the raw columns.
        self.can_be_skipped = only_reads_predictions(inputs.scorer) and (
            not final_model(estimator)[0] or can_unwrap(estimator)
        )

    def raw(self, rows: Any) -> tuple[Any, Any]:
        """Taken anew each time, since steps and scorers may overwrite what they get."""
        return self.inputs.take(self._estimator, rows, self.split[0])

    def _features(self, rows: Any) -> tuple[Any, Any]:
        X, y = self.raw(rows)
        return self._steps.features(X, final_model(self._estimator)[1]), y

    @cached_property
    def validation(self) -> tuple[Any, Any]:
        return self._features(self.split[1])

    @cached_property
    def scored_training(self) -> tuple[Any, Any]:
        """As a scorer meets them, which is not how a resampler or a target encoder left them."""
        return self._features(self.split[0])

    @cached_property
    def rows(self) -> tuple[Rows, Rows]:
        """The training and the validation rows, checked for the descents' solvers."""
        model, inputs = final_model(self._estimator)[1], self.inputs
        weights = inputs.cut(inputs.score_params, self.split[1]).get("sample_weight")
        return training_rows(model, self.training), to_rows(model, *self.validation, weights)

    def release(self) -> None:
        if "rows" in vars(self):
            self.rows[0].forget()

    def fit_plainly(self, model: Any, scoring: ScoringOptions) -> tuple[Any, Outcome]:
        """A clone that its own solver has fitted, or None if that fails, and how it scores."""
        model, outcome, began = clone(model), Outcome(), time.perf_counter()
        X, y, params = copy.deepcopy(self.training)
        with seeded_fit(model, self._seed, owns_globals=False):
            try:
                model.fit(X, y, **params)
            except Exception:
                if scoring.error_score == "raise":
                    raise
                return None, Outcome(fit_error=traceback.format_exc())
        outcome.fit_time = time.perf_counter() - began
        score, (train, test) = FoldScorer(self.inputs, outcome, scoring.describe), self.split
        judged, can_skip = model if self.can_be_skipped else self.around(model), self.can_be_skipped
        outcome.test = score(
            judged, *(copy.deepcopy(self.validation) if can_skip else self.raw(test)), test
        )
        outcome.score_time = time.perf_counter() - began - outcome.fit_time
        if scoring.return_train_score:
            rows = self.scored_training if can_skip else self.raw(train)
            outcome.train = score(judged, *copy.deepcopy(rows), train)
        return model, outcome


class SharedSteps:
    """Those of the latest setting of the steps and of the leader's, so that few are in memory."""

    def __init__(self, inputs: Inputs, splits: list[Fold], seed: int) -> None:
        self.inputs, self.splits, self._seed = inputs, splits, seed
        self._by_key: dict[Hashable, dict[int, FoldSteps]] = {}
        self._latest: Hashable = None
        self._kept: Hashable = None

    def on_fold(self, number: int, estimator: Any, params: dict[str, Any]) -> FoldSteps:
        self._latest = steps_key(estimator, params)
        self._forget_others()
        folds = self._by_key[self._latest]
        if number not in folds:
            seed = derive_seed(self._seed, "steps", number)
            folds[number] = FoldSteps(estimator, self.inputs, self.splits[number], seed)
        return folds[number]

    def release(self, keep: bool) -> None:
        """The latest have served their descents. With `keep` they stay for plain fits."""
        for fold in self._by_key.get(self._latest, {}).values():
            fold.release()
        self._kept = self._latest if keep else self._kept

    def _forget_others(self) -> None:
        self._by_key = {key: self._by_key.get(key, {}) for key in (self._latest, self._kept)}
