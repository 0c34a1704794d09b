"""All that a policy may know of a search, and the folds and rungs that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from sksearch._fold_groups import FoldGroups
from sksearch._policy.protocol import (
    SMALLEST_GRID_WORTH_CUTTING,
    PolicyOptions,
)
from sksearch._policy.rungs import Rungs
from sksearch._resource import SMALLEST_FOLD_WORTH_CUTTING, Resource
from sksearch._results.ledger import Ledger
from sksearch._results.outcome import Scores
from sksearch._space.candidates import Candidates, Region, Sampler

_FEW_ROWS = 2000
_FEW_FOLDS = 3


@dataclass(kw_only=True)
class Problem:
    """Each instance has a ledger and a sampler of its own, so `replace` begins a search anew."""

    candidates: Candidates
    region: Region | None  # the settings to choose among, if their fits serve all others
    fits_serve_several: bool  # whether that is so in every branch of the space
    resource: Resource
    n_train: int  # the rows of the longest training fold
    validation_sizes: list[int]
    unusable_folds: frozenset[int] = frozenset()
    options: PolicyOptions
    factor: float
    racing: bool | Literal["auto"]
    is_resource_named: bool  # by the user
    refit: Any
    check_metrics: Callable[[Scores], None]
    best_possible_score: float | None
    seed: int

    def __post_init__(self) -> None:
        self.sampler = Sampler(self.candidates, self.seed, self.region)
        folds = self._group_folds()
        self.ledger = Ledger(folds, self.resource.maximum, self.refit, self.check_metrics)
        self.rungs, self.unraced_rungs = self._rungs(folds), self._rungs(FoldGroups([1]))

    @property
    def has_little_data(self) -> bool:
        return self.n_train < SMALLEST_FOLD_WORTH_CUTTING and self.resource.unit != "epochs"

    def _group_folds(self) -> FoldGroups:
        racing, is_auto = self.racing, self.options.n_brackets == "auto"
        if racing == "auto":
            is_small = self.candidates.space.size < SMALLEST_GRID_WORTH_CUTTING
            racing = is_auto and not self.has_little_data and not is_small
        can_race = is_auto and self.resource.maximum is not None
        return FoldGroups(
            self.validation_sizes,
            racing=bool(racing) and can_race,
            thin_rungs=bool(racing) and not can_race,
            unusable=self.unusable_folds,
        )

    def _rungs(self, folds: FoldGroups) -> Rungs | None:
        resource, factor, full = self.resource, self.factor, self.resource.maximum
        if full is None:
            return None
        rungs = Rungs(resource.minimum, full, factor, resource.cost, not resource.is_rows)
        if folds.is_raced and self.sampler.size < 3:
            return Rungs(full, full, factor)
        if self.options.n_brackets != "auto" or self.options.rungs_requested:
            return rungs
        if folds.is_raced:
            # Racing over two or three folds saves too little to do without a cheaper rung.
            return rungs.worth_their_cost(
                resource.min_informative_budget,
                len(folds) <= _FEW_FOLDS,
                resource.has_slow_learners,
            )
        if resource.is_rows and full < _FEW_ROWS and factor == 3 and len(rungs.levels) > 2:
            # On few rows the number of fits costs more than their size, so skip the middle rung.
            return Rungs(rungs.levels[-3], full, factor**2, resource.cost, False)
        return rungs
