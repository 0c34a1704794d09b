"""A few tiny models, on which a rule can try itself."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import ParameterGrid

from sksearch._inputs import Inputs
from sksearch._sharing.cache import Cache
from sksearch._sharing.fold_data import FoldData, Workspace
from sksearch._sharing.setting import Setting, StepBudget
from sksearch._trials import Fit

_N_ROWS, _N_TRAIN = 60, 40


@dataclass(frozen=True)
class Example:
    estimator: Any
    grid: Any
    count: str | None = None  # the parameter at whose first value a model is also paused

    @classmethod
    def of(cls, setting: Setting, grid: Any, count: str | None = None, **values: Any) -> "Example":
        """A small model of the setting's class, with those of the values that it has."""
        model = type(setting.base)()
        values = {"random_state": 0, "n_estimators": 3} | values
        model.set_params(
            **{name: value for name, value in values.items() if name in setting.values}
        )
        return cls(model, grid, count)

    def data(self) -> FoldData:
        X = np.random.default_rng(0).normal(size=(_N_ROWS, 4)).astype(np.float32)
        y = X[:, 0] + X[:, 1] * X[:, 2]
        y = (y > 0).astype(np.int64) if is_classifier(self.estimator) else y
        workspace = Workspace(
            inputs=Inputs(X, y, get_scorer("r2"), {}, {}, {}),
            rows={"train": np.arange(_N_TRAIN), "test": np.arange(_N_TRAIN, _N_ROWS)},
            sides=("test",),
            cache=Cache(sys.maxsize),
            seed=0,
            is_self_test=True,
        )
        return FoldData(workspace, key=None)

    def settings(self, needs_model: bool) -> Iterator[Setting]:
        for number, params in enumerate(ParameterGrid(self.grid)):
            yield Setting(
                fit=Fit(number, _N_TRAIN, 0),
                base=self.estimator,
                params=params,
                choices={name: repr(value) for name, value in params.items()},
                n_features=4,
                fit_params={},
                scorer=get_scorer("r2"),
                has_score_params=False,
                needs_model=needs_model,
            )

    def in_two_stretches(self, needs_model: bool) -> tuple[Setting, Setting]:
        """The second lacks the paused model that the first leaves."""
        assert self.count is not None
        first, (few, many) = next(self.settings(needs_model)), self.grid[self.count]
        early, late = (
            first.with_params(**{self.count: n}).changed(
                budget=StepBudget(self.count, n, many, is_searched=False, will_pause=n < many)
            )
            for n in (few, many)
        )
        return early, late
