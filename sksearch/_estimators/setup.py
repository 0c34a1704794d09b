"""Checking a budgeted search's arguments against its data, and building the parts."""

import math
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import Bunch

from sksearch._budgets.libraries import check_can_be_split
from sksearch._budgets.resource import Resource, ResourceRequest
from sksearch._budgets.rows import RowSubsets, class_codes
from sksearch._budgets.wrappers import inner_model
from sksearch._compat import num_samples, safe_split
from sksearch._execution.clock import Deadline
from sksearch._execution.inputs import Fold, Inputs
from sksearch._execution.job import configured
from sksearch._execution.workers.backends import count_workers, dask_backend
from sksearch._randomness import derive_seed
from sksearch._schedules.history import History
from sksearch._schedules.hyperband.layout import Settings
from sksearch._schedules.rungs import Rungs
from sksearch._schedules.schedule import Plan
from sksearch._space.candidates import Candidates, Sampler
from sksearch._space.space import Params, Space

_FEW_ROWS = 2000


class Setup:
    def __init__(self, search: Any, inputs: Inputs, folds: list[Fold], seed: int) -> None:
        self.inputs, self.folds, self.seed = inputs, folds, seed
        space = Space(_specification(search))
        initial = _checked_initial_params(search.initial_params)
        variants = [
            _try(search.estimator, p, "the search space") for p in space.structural_examples()
        ]
        variants += [_try(search.estimator, params, "initial_params") for params in initial]
        _check_stopping_rule(search)
        _check_devices(search.devices, variants)
        _check_rows_can_be_taken(variants[0], inputs, folds[0])
        has_labels = inputs.y is not None and any(map(is_classifier, variants))
        classes = class_codes(inputs.y) if has_labels else None
        self.resource = ResourceRequest(
            search.resource,
            _plain(search.min_resources),
            _plain(search.max_resources),
            search.factor,
            variants,
            searched=space.names + [name for params in initial for name in params],
            n_samples=num_samples(inputs.X),
            n_train=max(len(train) for train, _ in folds),
            classes=classes,
        ).resolve()
        self.n_workers = count_workers(search.n_jobs, search.devices and len(search.devices))
        self.candidates = Candidates(space)
        self.schedule_seed = derive_seed(seed, "schedule")
        self.sampler = Sampler(self.candidates, self.schedule_seed)
        self.history = History()
        self.factor = search.factor
        self.rungs = _rungs(search, self.resource)
        self.settings = Settings(
            n_iter=_plain(search.n_iter),
            n_brackets=_plain(search.n_brackets),
            initial=tuple(dict.fromkeys(map(self.candidates.add_setting, initial))),
            rungs_requested=search.min_resources != "auto",
        )
        self.subsets = RowSubsets(folds, classes, seed)

    def rows_of(self, fold: int, resources: int) -> Fold:
        train, test = self.folds[fold]
        return (self.subsets.rows(fold, resources) if self.resource.is_rows else train), test

    def total_resources(self, plan: Plan) -> float:
        planned = sum(bracket.resources() for bracket in plan.brackets)
        return math.inf if plan.repeats else planned * len(self.folds)

    def describe(self, plan: Plan) -> Bunch:
        brackets = plan.brackets
        full = self.resource.maximum or max(bracket.levels[-1] for bracket in brackets)
        n_evaluations = math.inf if plan.repeats else sum(sum(each.sizes) for each in brackets)
        return Bunch(
            resource=self.resource.name,
            brackets=[Bunch(n_candidates=[*b.sizes], n_resources=[*b.levels]) for b in brackets],
            n_fits=n_evaluations * len(self.folds),
            cost=self.total_resources(plan) / full,
        )


def _rungs(search: Any, resource: Resource) -> Rungs | None:
    if resource.maximum is None:
        return None
    rungs = Rungs(resource.minimum, resource.maximum, search.factor)
    is_default = search.n_brackets == search.min_resources == "auto" and search.factor == 3
    if is_default and resource.is_rows and resource.maximum < _FEW_ROWS and len(rungs.levels) > 2:
        # On few rows the number of fits costs more than their size, so skip the middle rung.
        return Rungs(rungs.levels[-3], resource.maximum, search.factor**2)
    return rungs


def _plain(value: Any) -> Any:
    return int(value) if isinstance(value, np.integer) else value


def _specification(search: Any) -> Any:
    if (search.param_distributions is None) == (search.param_grid is None):
        raise ValueError(
            "Pass the search space as exactly one of param_distributions (the second argument) "
            "and param_grid."
        )
    return search.param_distributions if search.param_grid is None else search.param_grid


def _checked_initial_params(initial_params: Any) -> list[Params]:
    if not all(isinstance(params, Mapping) for params in initial_params or ()):
        raise TypeError(
            f"initial_params must be a list of dicts like [{{'C': 1.0}}], got {initial_params!r}."
        )
    return [dict(params) for params in initial_params or ()]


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


def _check_stopping_rule(search: Any) -> None:
    has_time_limit = math.isfinite(Deadline(search.max_time).seconds)
    if search.n_iter is None and not has_time_limit:
        raise ValueError("n_iter=None runs until max_time. Set max_time, or give n_iter a number.")
    if search.max_resources is None and search.n_iter == "auto" and not has_time_limit:
        raise ValueError(
            "max_resources=None raises the budget without end. Set max_time, or give n_iter a "
            "number."
        )


def _check_devices(devices: Any, variants: list[Any]) -> None:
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


def _check_rows_can_be_taken(estimator: Any, inputs: Inputs, fold: Fold) -> None:
    check_can_be_split(inputs.X)
    if not len(fold[0]):
        raise ValueError("cv made a split without training rows. Use fewer splits, or more data.")
    safe_split(estimator, inputs.X, None, fold[0][:1])  # checks the shape of a precomputed kernel
