"""Choosing the policy for a problem and a class's arguments."""

import math
from dataclasses import replace
from itertools import count
from typing import Any

from sksearch._papers.halving import BracketRunner, SuccessiveHalving
from sksearch._papers.harmonica.policy import Harmonica, StageSettings, StageSummary
from sksearch._papers.hyperband.infinite_horizon import InfiniteHorizon
from sksearch._papers.hyperband.policy import Hyperband
from sksearch._papers.hyperjump.brackets import JumpingBrackets, JumpSettings
from sksearch._policy.protocol import Policy, PolicyOptions
from sksearch._policy.rungs import Rungs
from sksearch._race.after_stages.refinement import Refinement
from sksearch._race.near_best import NearBest
from sksearch._race.over_budgets.adaptive_brackets import AdaptiveBrackets
from sksearch._race.over_budgets.climbing import ClimbingHyperband
from sksearch._race.over_folds.layout import (
    HYPERBAND_RACE,
    HYPERBAND_RACE_OF_SHARED_FITS,
    RaceSettings,
    hyperjump_race,
)
from sksearch._race.over_folds.policy import Racing
from sksearch._race.problem import Problem
from sksearch._space.candidates import Sampler
from sksearch._surrogate.surrogate import Surrogate

_BUSY_ENOUGH = 0.75
_WORKERS_ASSUMED = 8  # without an argument for the batch size, results must not follow n_jobs
_RANDOM_CANDIDATES = 20
_FEWEST_STAGE_ROWS = 800  # fewer save little, and show effects that more rows do not have


def hyperband(
    problem: Problem,
    sampler: Sampler,
    options: PolicyOptions,
    bracket_runner: BracketRunner | None = None,
) -> Policy:
    if _is_raced(problem, options):
        settings = HYPERBAND_RACE_OF_SHARED_FITS if problem.fits_serve_several else HYPERBAND_RACE
        return _racing(problem, sampler, options, settings, problem.best_possible_score)
    ledger, runner = problem.ledger, bracket_runner or SuccessiveHalving(problem.ledger)
    if problem.rungs is None:
        return InfiniteHorizon(sampler, ledger, problem.resource.minimum, options, runner)
    return ClimbingHyperband(sampler, ledger, problem.rungs, options, runner)


def hyperjump(
    problem: Problem, sampler: Sampler, options: PolicyOptions, jump: JumpSettings
) -> Policy:
    if not jump.jumps and jump.random_fraction == 1:
        return hyperband(problem, sampler, options)
    if _is_raced(problem, options):
        settings = hyperjump_race(
            jump.batch_size,
            jump.random_fraction,
            jump.risk_threshold,
            jump.no_jump_probability,
            problem.fits_serve_several,
        )
        return _racing(problem, sampler, options, settings, jump.best_possible_score)
    lowest = problem.rungs.levels[0] if problem.rungs else problem.resource.minimum
    runner = JumpingBrackets(sampler, problem.ledger, lowest, problem.factor, jump, problem.seed)
    fixed = hyperband(problem, sampler, options, runner)
    is_auto = options.n_brackets == "auto" and jump.jumps and jump.random_fraction < 1
    if is_auto and isinstance(fixed, ClimbingHyperband) and not fixed.layout.is_exhaustive:
        return AdaptiveBrackets(fixed, runner)
    return fixed


def jump_settings(
    problem: Problem, n_workers: int = _WORKERS_ASSUMED, **given: Any
) -> JumpSettings:
    """With "auto" resolved."""
    automatic: dict[str, Any] = {
        "best_possible_score": problem.best_possible_score,
        "batch_size": _smallest_busy_batch(len(problem.ledger.folds.members[0]), n_workers),
    }
    return JumpSettings(**automatic | {name: v for name, v in given.items() if v != "auto"})


def _smallest_busy_batch(n_folds: int, n_workers: int) -> int:
    for size in count(1):
        n_fits = size * n_folds
        if n_fits >= _BUSY_ENOUGH * n_workers * math.ceil(n_fits / n_workers):
            break
    return size


def harmonica(problem: Problem, base_search: str, resources: int | None, **given: Any) -> Harmonica:
    """`given` are the other fields of `StageSettings`. None stands for "auto"."""
    ledger, rungs = problem.ledger, problem.rungs
    stages = StageSettings(
        resources or _stage_resources(problem),
        full=problem.resource.maximum,
        base_races=ledger.folds.is_raced and base_search not in ("halving", "random"),
        refines=base_search == problem.options.n_brackets == "auto" and rungs is not None,
        **given,
    )

    def make_base(sampler: Sampler, options: PolicyOptions, found: StageSummary | None) -> Policy:
        if found and stages.refines:
            return Refinement(sampler, ledger, options, found, problem.seed)
        if base_search == "hyperjump":
            return hyperjump(problem, sampler, options, jump_settings(problem))
        if base_search == "random" and rungs:
            if options.n_iter == "auto" and len(rungs.levels) > 1:
                options = replace(options, n_iter=_RANDOM_CANDIDATES + len(options.initial))
            one_rung = Rungs(rungs.full, rungs.full, problem.factor)
            return Hyperband(sampler, ledger, one_rung, options, SuccessiveHalving(ledger))
        if base_search == "halving":
            options = replace(options, n_brackets=1)
        return hyperband(problem, sampler, options)

    return Harmonica(problem.sampler, ledger, problem.options, stages, make_base, problem.seed)


def _stage_resources(problem: Problem) -> int:
    rungs, resource = problem.unraced_rungs, problem.resource
    if rungs is None:
        return resource.minimum
    smallest = resource.min_informative_budget
    if resource.is_rows:
        smallest = min(_FEWEST_STAGE_ROWS, rungs.full)
    return next(level for level in rungs.levels[-3:] if level >= smallest)


def with_near_best(problem: Problem, policy: Policy) -> Policy:
    """A callable `refit` may prefer a simpler model that is nearly as good as the best."""
    if not callable(problem.refit) or problem.rungs is None or problem.ledger.folds.n_folds == 1:
        return policy
    model = _surrogate(problem, problem.rungs, problem.best_possible_score)
    may_add = problem.options.n_iter == "auto"
    return NearBest(policy, problem.sampler, problem.ledger, model, may_add)


def _is_raced(problem: Problem, options: PolicyOptions) -> bool:
    return problem.ledger.folds.is_raced and options.n_brackets == "auto"


def _racing(
    problem: Problem,
    sampler: Sampler,
    options: PolicyOptions,
    settings: RaceSettings,
    best_possible: float | None,
) -> Racing:
    assert problem.rungs is not None
    model = _surrogate(problem, problem.rungs, best_possible)
    return Racing(sampler, problem.ledger, problem.rungs, options, settings, model, problem.seed)


def _surrogate(problem: Problem, rungs: Rungs, best_possible: float | None) -> Surrogate:
    ledger, lowest = problem.ledger, rungs.preview or rungs.levels[0]
    return Surrogate(
        problem.candidates, ledger.observations, lowest, best_possible, ledger.folds.weights
    )
