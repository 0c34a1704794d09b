"""All that a policy may know of a search, and the folds and rungs that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sksearch._fold_groups import FoldGroups
from sksearch._policy.protocol import (
    LARGEST_EXHAUSTIVE_GRID,
    SMALLEST_GRID_WORTH_CUTTING,
    PolicyOptions,
)
from sksearch._policy.rungs import Rungs
from sksearch._resource import SMALLEST_FOLD_WORTH_CUTTING, Resource
from sksearch._results.ledger import Ledger
from sksearch._results.outcome import Scores
from sksearch._space.candidates import Candidates, Region, Sampler
from sksearch._space.space import Space

_FEW_FOLDS = 3


class Racing:
    """Whether folds are raced: the argument `racing`, with "auto" resolved."""

    def __init__(
        self, racing: bool | str, n_brackets: int | str, n_iter: float | str, space: Space
    ) -> None:
        self.is_forbidden = not racing
        self.on_enough_data = self.on_little_data = bool(racing)
        if racing == "auto":
            self.on_enough_data = n_brackets == "auto" and space.size >= SMALLEST_GRID_WORTH_CUTTING
            # The promise of the grid's own numbers on little data is for a search of a whole grid.
            is_a_grid = space.is_grid and space.size <= LARGEST_EXHAUSTIVE_GRID
            wants_grid = is_a_grid if isinstance(n_iter, str) else n_iter >= space.size
            self.on_little_data = self.on_enough_data and not wants_grid


@dataclass(kw_only=True)
class Problem:
    """Each instance has a ledger and a sampler of its own, so `replace` begins a search anew."""

    candidates: Candidates
    region: Region | None  # the settings to choose among, if their fits serve all others
    has_companions: bool = False  # whether the region is the race's, which then runs at any size
    resource: Resource
    n_train: int  # the rows of the longest training fold
    validation_sizes: list[int]
    unusable_folds: frozenset[int] = frozenset()
    options: PolicyOptions
    factor: float
    racing: Racing
    is_resource_named: bool  # by the user
    refit: Any
    check_metrics: Callable[[Scores], None]
    best_possible_score: float | None
    seed: int

    def __post_init__(self) -> None:
        self.sampler = Sampler(self.candidates, self.seed, self.region)
        folds = self._group_folds()
        self.ledger = Ledger(folds, self.resource.maximum, self.refit, self.check_metrics)
        self.rungs = self._rungs(folds)

    def is_raced_by(self, sampler: Sampler, options: PolicyOptions) -> bool:
        """Whether the default policy runs. If not, a published one does, or all is evaluated."""
        if options.n_brackets != "auto" or self.rungs is None:
            return False
        wants_all = (
            options.n_iter == "auto" or options.n_drawn + len(options.initial) >= sampler.size
        )
        is_open = self.ledger.folds.is_raced or self.has_companions
        if is_open or not wants_all or sampler.size > LARGEST_EXHAUSTIVE_GRID:
            return True
        fewest = 3 if options.rungs_requested else SMALLEST_GRID_WORTH_CUTTING
        return len(self.rungs.levels) > 1 and sampler.size >= fewest

    @property
    def all_rungs(self) -> Rungs | None:
        resource = self.resource
        if resource.maximum is None:
            return None
        return Rungs(resource.minimum, resource.maximum, self.factor, resource.cost)

    @property
    def has_little_data(self) -> bool:
        return self.n_train < SMALLEST_FOLD_WORTH_CUTTING and self.resource.unit != "epochs"

    def _group_folds(self) -> FoldGroups:
        racing = self.racing.on_little_data if self.has_little_data else self.racing.on_enough_data
        can_race = self.options.n_brackets == "auto" and self.resource.maximum is not None
        return FoldGroups(
            self.validation_sizes,
            racing=racing and can_race,
            thin_rungs=racing and not can_race,
            unusable=self.unusable_folds,
        )

    def _rungs(self, folds: FoldGroups) -> Rungs | None:
        resource, rungs = self.resource, self.all_rungs
        if rungs and (folds.is_raced or self.has_companions) and self.sampler.size < 3:
            return rungs.only_full()
        if rungs is None or self.options.n_brackets != "auto" or self.options.rungs_requested:
            return rungs
        # Racing over up to three folds saves too little to do without a cheaper rung.
        return rungs.worth_their_cost(
            resource.min_informative_budget, len(folds) <= _FEW_FOLDS, resource.has_slow_learners
        )
