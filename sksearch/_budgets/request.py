"""One stretch of training, as the code for each kind of model sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any


@dataclass(frozen=True)
class TrainingRequest:
    X: Any
    y: Any
    fit_params: dict[str, Any]
    seed: int | None
    parameter: str | None = None  # the model's own name for the resource, if it has one
    target: int = 0  # the value of that parameter to reach
    full: int | None = None  # its value at the full budget, by which a schedule may plan
    will_pause: bool = False
    in_callers_process: bool = True
    scorer: Any = None
    trainer: Callable[..., None] | None = None  # takes the model, and what its `fit` would get

    def fit(self, model: Any, **extra: Any) -> Any:
        data = (self.X,) if self.y is None else (self.X, self.y)
        fit = partial(self.trainer, model) if self.trainer else model.fit
        fit(*data, **self.fit_params, **extra)
        return model
