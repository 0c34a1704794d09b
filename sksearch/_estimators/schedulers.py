"""Choosing the schedule object for a set of arguments."""

import math
from dataclasses import fields
from itertools import count
from typing import Any

from sksearch._estimators.scores import best_possible_score
from sksearch._estimators.setup import Setup
from sksearch._schedules.halving import BracketRunner, SuccessiveHalving
from sksearch._schedules.hyperband.infinite_horizon import InfiniteHorizon
from sksearch._schedules.hyperband.layout import Settings
from sksearch._schedules.hyperband.scheduler import Hyperband
from sksearch._schedules.hyperjump.brackets import JumpingBrackets, JumpSettings
from sksearch._schedules.hyperjump.scheduler import AdaptiveBrackets
from sksearch._schedules.schedule import Scheduler
from sksearch._space.candidates import Sampler

_BUSY_ENOUGH = 0.75


def hyperband(
    setup: Setup, sampler: Sampler, settings: Settings, bracket_runner: BracketRunner | None = None
) -> Scheduler:
    bracket_runner = bracket_runner or SuccessiveHalving(setup.history)
    if setup.rungs is None:
        return InfiniteHorizon(
            sampler, setup.history, setup.resource.minimum, settings, bracket_runner
        )
    return Hyperband(sampler, setup.history, setup.rungs, settings, bracket_runner)


def hyperjump(setup: Setup, sampler: Sampler, settings: Settings, jump: JumpSettings) -> Scheduler:
    if not jump.jumps and jump.random_fraction == 1:
        return hyperband(setup, sampler, settings)
    lowest = setup.rungs.levels[0] if setup.rungs else setup.resource.minimum
    bracket_runner = JumpingBrackets(
        sampler, setup.history, lowest, setup.factor, jump, setup.schedule_seed
    )
    fixed = hyperband(setup, sampler, settings, bracket_runner)
    is_left_to_us = settings.n_brackets == "auto" and jump.jumps and jump.random_fraction < 1
    if is_left_to_us and isinstance(fixed, Hyperband) and not fixed.layout.is_exhaustive:
        return AdaptiveBrackets(fixed, bracket_runner)
    return fixed


def jump_settings(search: Any, setup: Setup) -> JumpSettings:
    """The search's own arguments where it has them, with "auto" resolved."""
    # Without an argument that could fix the batch size, results must not follow n_jobs.
    n_workers = setup.n_workers if hasattr(search, "batch_size") else 1
    automatic: dict[str, Any] = {
        "best_possible_score": best_possible_score(
            setup.inputs.scorer, search.refit, search.estimator
        ),
        "batch_size": _smallest_busy_batch(len(setup.folds), n_workers),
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
