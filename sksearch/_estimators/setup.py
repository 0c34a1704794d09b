"""Checking a budgeted search's arguments against its data, and building the parts."""

import math
from typing import Any

from sklearn.base import is_classifier

from sksearch._budgets.libraries import check_can_be_split
from sksearch._budgets.resource import Resource, ResourceRequest
from sksearch._budgets.rows import SMALLEST_FOLD_WORTH_CUTTING, RowSubsets, class_codes
from sksearch._budgets.step_counts import shares_fits, step_parameter
from sksearch._compat import num_samples, safe_split
from sksearch._estimators.arguments import Arguments, check_devices
from sksearch._estimators.scores import best_possible_score
from sksearch._execution.inputs import Fold, Inputs
from sksearch._execution.job import configured
from sksearch._execution.workers.backends import check_fits_can_be_ended, count_workers
from sksearch._randomness import derive_seed
from sksearch._schedules.folds import FoldGroups
from sksearch._schedules.history import History
from sksearch._schedules.rungs import Rungs
from sksearch._schedules.schedule import SMALLEST_GRID_WORTH_CUTTING, Settings
from sksearch._space.candidates import Candidates, Sampler
from sksearch._space.families import Families

_FEW_ROWS = 2000
_FEW_FOLDS = 3


class Setup:
    def __init__(self, arguments: Arguments, inputs: Inputs, folds: list[Fold], seed: int) -> None:
        self.arguments, self.inputs, self.folds, self.seed = arguments, inputs, folds, seed
        space, initial = arguments.space(), arguments.initial_settings()
        by_branch = arguments.variants(space)
        variants = [each for branch in by_branch for each in branch] + arguments.initial_variants()
        arguments.check_stopping_rule()
        check_devices(arguments.devices, variants)
        _check_rows_can_be_taken(variants[0], inputs, folds[0])
        has_labels = inputs.y is not None and any(map(is_classifier, variants))
        classes = class_codes(inputs.y) if has_labels else None
        self.subsets = RowSubsets(folds, classes, seed)
        self.candidates = Candidates(space)
        counts = [self._shared_count(number, each) for number, each in enumerate(by_branch)]
        self._has_few_rows = self.subsets.longest < SMALLEST_FOLD_WORTH_CUTTING
        n_iter = math.inf if arguments.n_iter is None else arguments.n_iter
        wants_all = arguments.n_brackets == 1 if n_iter == "auto" else n_iter >= space.size
        takes_all = wants_all or self._has_few_rows and arguments.racing is not True
        self.families = Families(self.candidates, counts, takes_all)
        self.resource = ResourceRequest(
            arguments.resource,
            arguments.min_resources,
            arguments.max_resources,
            arguments.factor,
            variants,
            searched=space.names + [name for params in initial for name in params],
            n_samples=num_samples(inputs.X),
            n_train=self.subsets.longest,
            classes=classes,
            cuts_small_data=arguments.racing is True,
            shared=self.families.largest_counts(),
        ).resolve()
        n_devices = arguments.devices and len(arguments.devices)
        self.n_workers = count_workers(arguments.n_jobs, n_devices)
        if arguments.seconds_per_fit() is not None:
            check_fits_can_be_ended(self.n_workers)
        self.schedule_seed = derive_seed(seed, "schedule")
        self.sampler = Sampler(self.candidates, self.schedule_seed, self.families or None)
        self.settings = Settings(
            n_iter=arguments.n_iter,
            n_brackets=arguments.n_brackets,
            initial=tuple(dict.fromkeys(map(self.candidates.add_setting, initial))),
            rungs_requested=arguments.min_resources != "auto",
        )
        self.best_possible_score = best_possible_score(
            inputs.scorer, arguments.refit, arguments.estimator
        )
        self.history = History(self._group_folds(), self.resource.maximum)
        self.unraced_rungs = _rungs(arguments, self.resource, FoldGroups([1]), self.sampler.size)
        self.rungs = _rungs(arguments, self.resource, self.history.folds, self.sampler.size)

    def _shared_count(self, branch: int, variants: list[Any]) -> str | None:
        """The branch's parameter that counts trees or epochs, if one fit can serve its values."""
        space, names = self.candidates.space, set(map(step_parameter, variants))
        if len(names) > 1 or not names <= space.columns_by_branch()[branch].keys():
            return None
        examples = space.structural_examples(branch, all_categories=True)
        estimators = (configured(self.arguments.estimator, params) for params in examples)
        fit_params, scorer = self.inputs.fit_params, self.inputs.scorer
        return (
            names.pop()
            if any(shares_fits(each, fit_params, scorer) for each in estimators)
            else None
        )

    @property
    def has_little_data(self) -> bool:
        return self._has_few_rows and self.resource.unit != "epochs"

    @property
    def has_small_grid(self) -> bool:
        return self.candidates.space.size < SMALLEST_GRID_WORTH_CUTTING

    def _group_folds(self) -> FoldGroups:
        racing, is_left_to_us = self.arguments.racing, self.arguments.n_brackets == "auto"
        if racing == "auto":
            racing = is_left_to_us and not self.has_little_data and not self.has_small_grid
        sizes = [len(test) for _, test in self.folds]
        if is_left_to_us and self.resource.maximum is not None:
            return FoldGroups(sizes, racing=bool(racing))
        return FoldGroups(sizes, thin_rungs=bool(racing))

    def rows_of(self, fold: int, resources: int) -> Fold:
        train, test = self.folds[fold]
        return (self.subsets.rows(fold, resources) if self.resource.is_rows else train), test


def _rungs(
    arguments: Arguments, resource: Resource, folds: FoldGroups, size: float
) -> Rungs | None:
    if resource.maximum is None:
        return None
    rungs = Rungs(
        resource.minimum, resource.maximum, arguments.factor, resource.cost, not resource.is_rows
    )
    if folds.is_raced and size < 3:
        return Rungs(resource.maximum, resource.maximum, arguments.factor)
    if arguments.n_brackets != "auto" or arguments.min_resources != "auto":
        return rungs
    if folds.is_raced:
        # Racing over two or three folds saves too little to do without a cheaper rung.
        return rungs.worth_their_cost(
            resource.smallest_guiding_budget, len(folds) <= _FEW_FOLDS, resource.has_slow_learners
        )
    has_few_rows = resource.is_rows and resource.maximum < _FEW_ROWS
    if has_few_rows and arguments.factor == 3 and len(rungs.levels) > 2:
        # On few rows the number of fits costs more than their size, so skip the middle rung.
        return Rungs(rungs.levels[-3], resource.maximum, arguments.factor**2, resource.cost, False)
    return rungs


def _check_rows_can_be_taken(estimator: Any, inputs: Inputs, fold: Fold) -> None:
    check_can_be_split(inputs.X)
    if not len(fold[0]):
        raise ValueError("cv made a split without training rows. Use fewer splits, or more data.")
    safe_split(estimator, inputs.X, None, fold[0][:1])  # checks the shape of a precomputed kernel
