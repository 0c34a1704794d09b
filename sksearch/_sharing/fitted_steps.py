"""An estimator's wrappers, taken apart into single steps, fitted, and put together again."""

import copy
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from sklearn import get_config
from sklearn.pipeline import Pipeline

from sksearch._budgets.contents import size_if_copyable
from sksearch._budgets.freezing import Snapshot
from sksearch._budgets.preprocessing import StandIn, TrainingData
from sksearch._budgets.wrappers import child_of, with_child
from sksearch._compat import check_step_names
from sksearch._inputs import rows_and_columns
from sksearch._interrupts import interrupts_resurface
from sksearch._randomness import borrowed_states, set_global_states
from sksearch._sharing.fold_data import Side


@dataclass(frozen=True)
class Stage:
    """A wrapper that does one thing before it passes the fit on to `inner`."""

    wrapper: Any
    inner: Any
    prefix: str  # of the wrapper's parameters
    later: tuple[str, ...]  # the names of what follows: the later steps, or the wrapped model
    is_split: bool  # whether `inner` is the rest of the wrapper's own steps

    @property
    def path(self) -> tuple[str, int]:
        return self.prefix, len(self.later)

    def depends_on(self, parameter: str) -> bool:
        """Of the parameters on which no earlier stage depends."""
        return not f"{parameter}__".startswith(tuple(f"{self.prefix}{n}__" for n in self.later))

    def routed(self, fit_params: dict[str, Any]) -> dict[str, Any]:
        """Without metadata routing, the later steps' parameters must go by way of `inner`."""
        if not self.is_split or get_config()["enable_metadata_routing"]:
            return fit_params
        first = f"{self.wrapper.steps[0][0]}__"
        return {
            name if name.startswith(first) else f"{self.later[0]}__{name}": value
            for name, value in fit_params.items()
        }


def split_steps(estimator: Any) -> tuple[list[Stage], Any]:
    """The stages in their order, and the model. All share their steps with the estimator."""
    stages, prefix = [], ""
    while child := child_of(estimator):
        name, inner = child
        if isinstance(estimator, Pipeline) and len(estimator.steps) > 2:
            first, *later = estimator.steps
            check_step_names(estimator)
            wrapper, inner = copy.copy(estimator), copy.copy(estimator)
            wrapper.steps, inner.steps = [first, (later[0][0], inner)], later
            stages.append(Stage(wrapper, inner, prefix, tuple(dict(later)), is_split=True))
        else:
            stages.append(Stage(estimator, inner, prefix, (name,), is_split=False))
            prefix += f"{name}__"
        estimator = inner
    return stages, estimator


class Source(Protocol):
    def training(self) -> TrainingData: ...

    def features(self, side: Side) -> Any: ...


class FittedStep:
    """It keeps what it hands on: the training data, and the features of some sides.

    If it `is_shared` it hands out copies, since models and scorers may overwrite what they get.
    """

    def __init__(self, stage: Stage, source: Source, sides: tuple[Side, ...], limit: int) -> None:
        stand_in, self._is_split = StandIn(stage.inner), stage.is_split
        self._wrapper = with_child(stage.wrapper, stand_in)
        X, y, params = source.training()
        with interrupts_resurface():
            self._wrapper.fit(X, y, **stage.routed(params))
        self._training, self._generators = stand_in.received, borrowed_states()
        del X, y
        self.shape = rows_and_columns(self._training[0])
        self._features = {side: self._wrapper.predict(source.features(side)) for side in sides}
        stand_in.clear()
        self._digest: str | None = None
        self._snapshot = None if sides else Snapshot.of(self._wrapper)
        self.size = size_if_copyable([self._training, self._features])
        if sides:
            self._wrapper = None  # only its output is asked for
        elif self._snapshot is None:
            self.size = None
        elif self.size is not None:
            self.size += self._snapshot.size
        self.is_shared = self.size is not None and self.size <= limit
        if self.is_shared:
            self._wrapper = None

    def restore_generators(self) -> None:
        """So that the next step draws the same numbers, whether or not this came from the cache."""
        if self._generators is not None and borrowed_states() is not None:
            set_global_states(self._generators)

    def training(self) -> TrainingData:
        X, y, params = self._training
        # Callbacks and the like are common to plain fits too; values per row are not.
        per_row = {
            k: v for k, v in params.items() if isinstance(v, np.ndarray) or hasattr(v, "iloc")
        }
        return self._own(X), self._own(y), params | self._own(per_row)

    def features(self, side: Side) -> Any:
        return self._own(self._features[side])

    def digest(self, of: Callable[[Any], str | None]) -> str:
        self._digest = self._digest or of(self._training[:2]) or uuid.uuid4().hex
        return self._digest

    def release(self) -> None:
        """Once the next step has had its output."""
        if not self.is_shared:
            self._training, self._features = None, {}

    def around(self, inner: Any) -> Any:
        wrapper = self._snapshot.copy() if self._snapshot else self._wrapper
        if not self._is_split:
            return with_child(wrapper, inner)
        whole = copy.copy(wrapper)
        whole.steps = [wrapper.steps[0], *inner.steps]
        return whole

    def _own(self, value: Any) -> Any:
        return copy.deepcopy(value) if self.is_shared else value
