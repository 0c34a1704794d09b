"""One fold's rows as they reach a model, and the circumstances in which it is trained."""

from collections.abc import Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from sklearn import neighbors

from sksearch._budgets.adapter import FitLabel
from sksearch._budgets.preprocessing import TrainingData
from sksearch._budgets.training import seeded_fit
from sksearch._budgets.wrappers import inner_model
from sksearch._inputs import Inputs
from sksearch._sharing.cache import Cache
from sksearch._trials import Fit

Side = Literal["test", "train"]
_MEASURING_DISTANCES = (
    *(neighbors.KNeighborsClassifier, neighbors.KNeighborsRegressor),
    *(neighbors.RadiusNeighborsClassifier, neighbors.RadiusNeighborsRegressor),
)


class Demand(NamedTuple):
    """How many fits on a fold could use what a task leaves in the cache, its own included."""

    same_key: int = 0
    same_data: int = 0


@dataclass(kw_only=True)
class Workspace:
    """What is the same for all the fits of one task."""

    inputs: Inputs
    rows: dict[Side, np.ndarray]
    sides: tuple[Side, ...]  # those that are scored
    cache: Cache
    seed: int | None  # None leaves unseeded models to the global generators
    fold_key: Hashable = None  # the same for the same rows
    demand_now: Demand = Demand()  # of the fits that follow at once
    demand_later: Demand = Demand()  # likely, once the other folds have had a turn
    params: dict[Fit, dict[str, Any]] = field(default_factory=dict)  # as the user names them
    counts_work: bool = False
    is_self_test: bool = False
    n_threads: int | None = None
    device: Any = None
    in_callers_process: bool = True
    # The seconds that this task spent on each entry of the cache that it used.
    cache_seconds: dict[Hashable, float] = field(default_factory=dict)

    @property
    def second_seed(self) -> int | None:
        """For all but the final model, which must not draw the same numbers."""
        return None if self.seed is None else self.seed ^ 1

    def targets(self, side: Side) -> Any:
        return self.inputs.targets(self.rows[side])


class FoldData:
    """A rule that prepares the data for later rules hands them a subclass.

    `model` says whether X is a kernel. What the methods return is the caller's to overwrite.
    """

    n_models_before = 0  # in earlier steps; a model's seed depends on its place
    digest = ""  # of the training data, if two workers may not have the same
    _kept_for_scoring: Any = None

    def __init__(self, workspace: Workspace, key: Hashable) -> None:
        self.workspace, self.key = workspace, key
        self.n_train = len(workspace.rows["train"])  # 0 if it is not known

    def training(self, model: Any) -> TrainingData:
        inputs, rows = self.workspace.inputs, self.workspace.rows["train"]
        X, y = inputs.take(model, rows, rows)
        # The distances within one array are computed in another way than those between two.
        is_compared = "train" in self.workspace.sides and isinstance(model, _MEASURING_DISTANCES)
        self._kept_for_scoring = X if is_compared else None
        return X, y, inputs.cut(inputs.fit_params, rows)

    def features(self, side: Side, model: Any) -> Any:
        if side == "train" and self._kept_for_scoring is not None:
            return self._kept_for_scoring
        rows = self.workspace.rows
        return self.workspace.inputs.features(model, rows[side], rows["train"])

    def fit(self, model: Any, /, *data: Any, **params: Any) -> None:
        """Train a final model on what `training` gave."""
        model.fit(*data, **params)

    def cached(self, name: Hashable, build: Any, **options: Any) -> Any:
        """Something made from these data, which later tasks of this worker may find again."""
        workspace = self.workspace
        return workspace.cache.get((self.key, name), build, workspace.cache_seconds, **options)

    def isolated(
        self, estimator: Any, but_for: Any = None, fit: Fit | None = None
    ) -> AbstractContextManager[None]:
        """Around fitting and scoring an estimator: its device, its seeds, threads and files."""
        workspace = self.workspace
        if workspace.device is not None:
            inner_model(estimator)[1].set_params(device=workspace.device)
        return seeded_fit(
            estimator,
            workspace.second_seed,
            workspace.inputs.scorer,
            workspace.n_threads,
            owns_globals=False,  # the task has borrowed them, if it may
            first_number=self.n_models_before,
            but_for=but_for,
            label=fit and FitLabel(fit.candidate, fit.fold, workspace.params.get(fit, {})),
        )


class PassedOn(FoldData):
    """The same data, for a rule that changes only how a model is trained on them."""

    def __init__(self, data: FoldData) -> None:
        super().__init__(data.workspace, data.key)
        self._data, self.n_train, self.n_models_before = data, data.n_train, data.n_models_before

    def training(self, model: Any) -> TrainingData:
        return self._data.training(model)

    def features(self, side: Side, model: Any) -> Any:
        return self._data.features(side, model)

    @property
    def digest(self) -> str:  # type: ignore[override]
        return self._data.digest
