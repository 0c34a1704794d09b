"""Choosing the schedule object for a set of arguments."""

import math
from dataclasses import fields
from itertools import count
from typing import Any

from sksearch._estimators.setup import Setup
from sksearch._schedules.halving import BracketRunner, SuccessiveHalving
from sksearch._schedules.hyperband.infinite_horizon import InfiniteHorizon
from sksearch._schedules.hyperband.scheduler import Hyperband
from sksearch._schedules.hyperjump.brackets import JumpingBrackets, JumpSettings
from sksearch._schedules.hyperjump.scheduler import AdaptiveBrackets
from sksearch._schedules.near_best import NearBest
from sksearch._schedules.racing.layout import (
    WIDE_BATCHES,
    WIDE_BATCHES_OF_SHARED_FITS,
    RaceSettings,
    one_by_one,
)
from sksearch._schedules.racing.scheduler import Racing
from sksearch._schedules.rungs import Rungs
from sksearch._schedules.schedule import Scheduler, Settings
from sksearch._space.candidates import Sampler
from sksearch._surrogate.surrogate import Surrogate

_BUSY_ENOUGH = 0.75
_WORKERS_ASSUMED = 8


def hyperband(
    setup: Setup, sampler: Sampler, settings: Settings, bracket_runner: BracketRunner | None = None
) -> Scheduler:
    if _is_raced(setup, settings):
        race_settings = WIDE_BATCHES_OF_SHARED_FITS if setup.families.shares_all() else WIDE_BATCHES
        return _racing(setup, sampler, settings, race_settings, setup.best_possible_score)
    bracket_runner = bracket_runner or SuccessiveHalving(setup.history)
    if setup.rungs is None:
        return InfiniteHorizon(
            sampler, setup.history, setup.resource.minimum, settings, bracket_runner
        )
    return Hyperband(sampler, setup.history, setup.rungs, settings, bracket_runner)


def hyperjump(setup: Setup, sampler: Sampler, settings: Settings, jump: JumpSettings) -> Scheduler:
    if not jump.jumps and jump.random_fraction == 1:
        return hyperband(setup, sampler, settings)
    if _is_raced(setup, settings):
        race_settings = one_by_one(
            jump.batch_size,
            jump.random_fraction,
            jump.risk_threshold,
            jump.no_jump_probability,
            setup.families.shares_all(),
        )
        return _racing(setup, sampler, settings, race_settings, jump.best_possible_score)
    lowest = setup.rungs.levels[0] if setup.rungs else setup.resource.minimum
    bracket_runner = JumpingBrackets(
        sampler, setup.history, lowest, setup.arguments.factor, jump, setup.schedule_seed
    )
    fixed = hyperband(setup, sampler, settings, bracket_runner)
    is_left_to_us = settings.n_brackets == "auto" and jump.jumps and jump.random_fraction < 1
    if is_left_to_us and isinstance(fixed, Hyperband) and not fixed.layout.is_exhaustive:
        return AdaptiveBrackets(fixed, bracket_runner)
    return fixed


def _is_raced(setup: Setup, settings: Settings) -> bool:
    return setup.history.folds.is_raced and settings.n_brackets == "auto"


def _racing(
    setup: Setup,
    sampler: Sampler,
    settings: Settings,
    race_settings: RaceSettings,
    best_possible: float | None,
) -> Racing:
    assert setup.rungs is not None
    model = _surrogate(setup, setup.rungs, best_possible)
    return Racing(
        sampler, setup.history, setup.rungs, settings, race_settings, model, setup.schedule_seed
    )


def _surrogate(setup: Setup, rungs: Rungs, best_possible: float | None) -> Surrogate:
    history, lowest = setup.history, rungs.preview or rungs.levels[0]
    return Surrogate(
        setup.candidates, history.observations, lowest, best_possible, history.folds.weights
    )


def with_near_best(setup: Setup, scheduler: Scheduler) -> Scheduler:
    """A callable `refit` may prefer a simpler model that is nearly as good as the best."""
    if not callable(setup.arguments.refit) or setup.rungs is None or len(setup.folds) == 1:
        return scheduler
    model = _surrogate(setup, setup.rungs, setup.best_possible_score)
    may_add = setup.settings.n_iter == "auto"
    return NearBest(scheduler, setup.sampler, setup.history, model, may_add)


def jump_settings(search: Any, setup: Setup) -> JumpSettings:
    """The search's own arguments where it has them, with "auto" resolved."""
    # Without an argument that could fix the batch size, results must not follow n_jobs.
    n_workers = setup.n_workers if hasattr(search, "batch_size") else _WORKERS_ASSUMED
    automatic: dict[str, Any] = {
        "best_possible_score": setup.best_possible_score,
        "batch_size": _smallest_busy_batch(len(setup.history.folds.members[0]), n_workers),
    }
    given: dict[str, Any] = {
        field.name: getattr(search, field.name, "auto") for field in fields(JumpSettings)
    }
    return JumpSettings(**automatic | {name: v for name, v in given.items() if v != "auto"})


def _smallest_busy_batch(n_folds: int, n_workers: int) -> int:
    for size in count(1):
        n_fits = size * n_folds
        if n_fits >= _BUSY_ENOUGH * n_workers * math.ceil(n_fits / n_workers):
            break
    return size
