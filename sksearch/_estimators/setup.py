"""Checking a budgeted search's arguments against its data, and building the parts."""

import math
from collections.abc import Callable
from dataclasses import replace

from sklearn.base import is_classifier

from sksearch._budgets.resource_choice import ResourceRequest
from sksearch._budgets.rows import RowSubsets, class_codes
from sksearch._compat import num_samples
from sksearch._estimators.arguments import Arguments, check_devices, check_rows_can_be_taken
from sksearch._estimators.scores import best_possible_score
from sksearch._estimators.wiring import Parts
from sksearch._inputs import Fold, Inputs
from sksearch._policy.protocol import PolicyOptions
from sksearch._race.problem import Problem, Racing
from sksearch._randomness import derive_seed
from sksearch._resource import SMALLEST_FOLD_WORTH_CUTTING
from sksearch._results.outcome import Scores
from sksearch._sharing.families import Families, searched_counts
from sksearch._space.candidates import Candidates


def set_up(
    arguments: Arguments,
    inputs: Inputs,
    folds: list[Fold],
    seed: int,
    check_metrics: Callable[[Scores], None],
) -> tuple[Parts, Problem]:
    """What the driver needs, and what a policy does."""
    space, initial, execution = arguments.space(), arguments.initial_settings(), arguments.execution
    by_branch = arguments.variants(space)
    variants = [each for branch in by_branch for each in branch] + arguments.initial_variants()
    arguments.check_stopping_rule()
    check_devices(execution.devices, variants)
    check_rows_can_be_taken(variants[0], inputs, folds[0])
    has_labels = inputs.y is not None and any(map(is_classifier, variants))
    classes = class_codes(inputs.y) if has_labels else None
    subsets, candidates = RowSubsets(folds, classes, seed), Candidates(space)
    n_iter = math.inf if arguments.n_iter is None else arguments.n_iter
    wants_all = arguments.n_brackets == 1 if n_iter == "auto" else n_iter >= space.size
    racing = Racing(arguments.racing, arguments.n_brackets, n_iter, space)
    has_few_rows = subsets.longest < SMALLEST_FOLD_WORTH_CUTTING and not racing.on_little_data
    counts = (
        searched_counts(execution.estimator, space, by_branch, inputs) if execution.share else {}
    )
    families = Families(candidates, counts, takes_all=wants_all or has_few_rows)
    resource = ResourceRequest(
        arguments.resource,
        arguments.min_resources,
        arguments.max_resources,
        arguments.factor,
        variants,
        searched=space.names + [name for params in initial for name in params],
        n_samples=num_samples(inputs.X),
        n_train=subsets.longest,
        classes=classes,
        cuts_small_data=racing.on_little_data,
        shared=families.largest_counts(),
    ).resolve()
    parts = Parts(
        arguments=execution,
        inputs=inputs,
        folds=folds,
        seed=seed,
        candidates=candidates,
        listed_values=space.listed_values(),
        resource=resource,
        subsets=subsets,
        families=families,
    )
    options = PolicyOptions(
        n_iter=arguments.n_iter,
        n_brackets=arguments.n_brackets,
        initial=tuple(dict.fromkeys(map(candidates.add_setting, initial))),
        rungs_requested=arguments.min_resources != "auto",
    )
    problem = Problem(
        candidates=candidates,
        region=families if families.share_fits else None,
        resource=resource,
        n_train=subsets.longest,
        validation_sizes=[len(test) for _, test in folds],
        options=options,
        factor=arguments.factor,
        racing=racing,
        is_resource_named=arguments.resource != "auto",
        refit=execution.refit,
        check_metrics=check_metrics,
        best_possible_score=best_possible_score(
            inputs.scorer, execution.refit, execution.estimator
        ),
        seed=derive_seed(seed, "schedule"),
    )
    if problem.is_raced_by(problem.sampler, options) and (found := parts.planner.find_companions()):
        problem = replace(problem, region=found, has_companions=True)
    return parts, problem
