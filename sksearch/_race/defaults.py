"""Choosing the policy for a problem and a class's arguments."""

import math
from dataclasses import replace
from itertools import count
from typing import Any

from sksearch._papers.halving import BracketRunner, SuccessiveHalving
from sksearch._papers.harmonica.policy import Harmonica, StageSettings
from sksearch._papers.hyperband.infinite_horizon import InfiniteHorizon
from sksearch._papers.hyperband.policy import Hyperband
from sksearch._papers.hyperjump.brackets import JumpingBrackets, JumpSettings
from sksearch._policy.protocol import Policy, PolicyOptions
from sksearch._race.entrants import Entrants
from sksearch._race.layout import RaceSettings
from sksearch._race.near_best import NearBest
from sksearch._race.problem import Problem
from sksearch._race.race import Race
from sksearch._space.candidates import Sampler
from sksearch._surrogate.beliefs import Beliefs

_HYPERBAND = RaceSettings(opening=1.3, price=0.044)
_AFTER_STAGES = replace(_HYPERBAND, opening=0.2, cap=4, models_share=0.15)
_HYPERJUMP_OPENING, _HYPERJUMP_PRICE = 3.6, 0.65  # times random_fraction, and risk_threshold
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
    if problem.is_raced_by(sampler, options):
        return _race(problem, sampler, options, _HYPERBAND, problem.best_possible_score)
    ledger, runner = problem.ledger, bracket_runner or SuccessiveHalving(problem.ledger)
    if problem.rungs is None:
        return InfiniteHorizon(sampler, ledger, problem.resource.minimum, options, runner)
    # What the default does not race is too small for that, and is evaluated whole.
    rungs = problem.rungs.only_full() if options.n_brackets == "auto" else problem.rungs
    return Hyperband(sampler, ledger, rungs, options, runner)


def hyperjump(
    problem: Problem, sampler: Sampler, options: PolicyOptions, jump: JumpSettings
) -> Policy:
    if not jump.jumps and jump.random_fraction == 1:
        return hyperband(problem, sampler, options)
    if problem.is_raced_by(sampler, options):
        settings = RaceSettings(
            opening=_HYPERJUMP_OPENING * jump.random_fraction,
            price=_HYPERJUMP_PRICE * jump.risk_threshold,
            batch_size=jump.batch_size,
            caution=jump.no_jump_probability if jump.jumps else 1,
            ends_by_a_jump=True,
        )
        return _race(problem, sampler, options, settings, jump.best_possible_score)
    runner = JumpingBrackets(sampler, problem.ledger, problem.factor, jump, problem.seed)
    return hyperband(problem, sampler, options, runner)


def jump_settings(
    problem: Problem, n_workers: int = _WORKERS_ASSUMED, **given: Any
) -> JumpSettings:
    """With "auto" resolved. A race sizes its own batches, and guesses ahead for idle workers."""
    automatic: dict[str, Any] = {"best_possible_score": problem.best_possible_score}
    if not problem.is_raced_by(problem.sampler, problem.options):
        n_folds = len(problem.ledger.folds.members[0])
        automatic["batch_size"] = _smallest_busy_batch(n_folds, n_workers)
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

    def make_base(sampler: Sampler, options: PolicyOptions, after_stages: bool) -> Policy:
        if after_stages and stages.refines:
            bound = problem.best_possible_score
            return _race(problem, problem.sampler, options, _AFTER_STAGES, bound, opener=sampler)
        if base_search == "hyperjump":
            return hyperjump(problem, sampler, options, jump_settings(problem))
        if base_search == "random" and rungs:
            if options.n_iter == "auto" and len(rungs.levels) > 1:
                options = replace(options, n_iter=_RANDOM_CANDIDATES + len(options.initial))
            return Hyperband(sampler, ledger, rungs.only_full(), options, SuccessiveHalving(ledger))
        if base_search == "halving":
            options = replace(options, n_brackets=1)
        return hyperband(problem, sampler, options)

    return Harmonica(problem.sampler, ledger, problem.options, stages, make_base, problem.seed)


def _stage_resources(problem: Problem) -> int:
    rungs, resource = problem.all_rungs, problem.resource
    if rungs is None:
        return resource.minimum
    smallest = resource.min_informative_budget
    if resource.is_rows:
        smallest = min(_FEWEST_STAGE_ROWS, rungs.full)
    return next(level for level in rungs.levels[-3:] if level >= smallest)


def with_near_best(problem: Problem, policy: Policy) -> Policy:
    """A callable `refit` may prefer a simpler model that is nearly as good as the best."""
    if not callable(problem.refit) or problem.rungs is None:
        return policy
    ledger = problem.ledger

    def beliefs_for(metric: str) -> Beliefs:
        bound = problem.best_possible_score if metric == ledger.driving_metric else None
        return Beliefs(problem.candidates, ledger.folds, bound)

    return NearBest(policy, problem.sampler, ledger, beliefs_for, problem.options.n_iter == "auto")


def _race(
    problem: Problem,
    sampler: Sampler,
    options: PolicyOptions,
    settings: RaceSettings,
    best_possible: float | None,
    opener: Sampler | None = None,
) -> Race:
    assert problem.rungs is not None
    beliefs = Beliefs(problem.candidates, problem.ledger.folds, best_possible)
    settings = replace(settings, has_noisy_fits=problem.resource.unit == "epochs")
    entrants = Entrants(sampler, problem.seed, opener)
    return Race(entrants, problem.ledger, problem.rungs, options, settings, beliefs, problem.seed)
