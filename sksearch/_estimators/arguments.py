"""The arguments that shape a search, and their checks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any, Literal, Self

import numpy as np

from sksearch._budgets.configuring import configured
from sksearch._budgets.libraries import adapter_for, check_can_be_split
from sksearch._budgets.wrappers import inner_model
from sksearch._compat import safe_split
from sksearch._execution.driver.clock import Deadline, as_seconds
from sksearch._execution.pools.backends import dask_backend
from sksearch._inputs import Fold, Inputs
from sksearch._space.space import Params, Space
from sksearch._space.translation import warn_of_shorthand


@dataclass(frozen=True)
class ExecutionArguments:
    """Those that say how fits are run."""

    estimator: Any
    max_fit_time: Any
    devices: Any
    n_jobs: int | None
    refit: Any
    verbose: int
    pre_dispatch: int | str
    error_score: float | Literal["raise"]
    return_train_score: bool
    share: bool | Literal["auto"]

    @classmethod
    def of(cls, search: Any) -> Self:
        return cls(*(_plain(getattr(search, field.name)) for field in fields(cls)))

    def seconds_per_fit(self) -> float | None:
        seconds = as_seconds(self.max_fit_time, "max_fit_time")
        return seconds if math.isfinite(seconds) else None


@dataclass(frozen=True)
class Arguments:
    """Those of a budgeted search."""

    execution: ExecutionArguments
    param_distributions: Any
    param_grid: Any
    n_iter: int | Literal["auto"] | None
    initial_params: Any
    resource: str
    min_resources: int | Literal["auto"]
    max_resources: int | Literal["auto"] | None
    factor: float
    n_brackets: int | Literal["auto", "all"]
    racing: bool | Literal["auto"]
    max_time: Any

    @classmethod
    def of(cls, search: Any, execution: ExecutionArguments) -> Self:
        return cls(execution, *(_plain(getattr(search, field.name)) for field in fields(cls)[1:]))

    def space(self) -> Space:
        if (self.param_distributions is None) == (self.param_grid is None):
            raise ValueError(
                "Pass the search space as exactly one of param_distributions (the second "
                "argument) and param_grid."
            )
        space = Space(self.param_distributions if self.param_grid is None else self.param_grid)
        for branch in space.branches:
            for name, values in branch.items():
                warn_of_shorthand(name, values)
        return space

    def initial_settings(self) -> list[Params]:
        given = self.initial_params
        if not all(isinstance(params, Mapping) for params in given or ()):
            raise TypeError(
                f"initial_params must be a list of dicts like [{{'C': 1.0}}], got {given!r}."
            )
        return [dict(params) for params in given or ()]

    def variants(self, space: Space) -> list[list[Any]]:
        """For each branch the estimator, once for each way in which the space restructures it."""
        return [
            [
                _try(self.execution.estimator, p, "the search space")
                for p in space.structural_examples(branch)
            ]
            for branch in range(space.n_branches)
        ]

    def initial_variants(self) -> list[Any]:
        return [
            _try(self.execution.estimator, p, "initial_params") for p in self.initial_settings()
        ]

    def check_stopping_rule(self) -> None:
        has_time_limit = math.isfinite(Deadline(self.max_time).seconds)
        if self.n_iter is None and not has_time_limit:
            raise ValueError(
                "n_iter=None runs until max_time. Set max_time, or give n_iter a number."
            )
        if self.max_resources is None and self.n_iter == "auto" and not has_time_limit:
            raise ValueError(
                "max_resources=None raises the budget without end. Set max_time, or give n_iter a "
                "number."
            )


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.integer | np.bool_) else value


def _try(estimator: Any, params: Params, source: str) -> Any:
    unconfigured = configured(estimator, {})
    try:
        return configured(unconfigured, params)
    except (ValueError, AttributeError) as error:
        known = list(unconfigured.get_params())
        hints = [
            f" Did you mean {close[0]!r} for {name!r}?"
            for name in params.keys() - known
            if (close := [key for key in known if key.endswith(f"__{name}")])
            or (close := get_close_matches(name, known, n=1))
        ]
        raise ValueError(
            f"Correct the parameter names in {source}. {error}{''.join(hints)}"
        ) from error


def check_devices(devices: Any, variants: list[Any]) -> None:
    if devices is None:
        return
    if not devices:
        raise ValueError("devices is empty. List devices such as ['cuda:0'], or use None.")
    if dask_backend():
        raise ValueError(
            "devices names the devices of this machine, so it does not apply to a Dask cluster. "
            "Use devices=None, and give each worker its own CUDA_VISIBLE_DEVICES."
        )
    for _, model in map(inner_model, variants):
        if "device" not in model.get_params():
            raise ValueError(
                f"devices needs a model with a device parameter, such as a skorch net, and "
                f"{type(model).__name__} has none. Use devices=None."
            )
        for name in devices:
            adapter_for(model).check_device(name)


def check_rows_can_be_taken(estimator: Any, inputs: Inputs, fold: Fold) -> None:
    check_can_be_split(inputs.X)
    if not len(fold[0]):
        raise ValueError("cv made a split without training rows. Use fewer splits, or more data.")
    safe_split(estimator, inputs.X, None, fold[0][:1])  # checks the shape of a precomputed kernel
