"""How wide a race opens, and the most that it may spend."""

import math
from dataclasses import dataclass

from sksearch._fold_groups import FoldGroups
from sksearch._policy.protocol import AS_GOOD_AS_ENDLESS, WIDEST_BATCH, Plan, PolicyOptions
from sksearch._policy.rungs import WORTHWHILE_COST, Bracket, Rungs
from sksearch._race.entrants import values_to_try
from sksearch._space.candidates import Sampler
from sksearch._surrogate.beliefs import observations_needed

_BREADTH_PER_PARAMETER = 3.25
_WIDER_IF_CHEAP, _DEARER_IF_CHEAP = 0.3, 0.4  # powers of the saving on the lowest rung
_FEWEST_COMPARISONS = 6  # scores of the opening, beyond one for the level of each fold
_CHECKED_RANKS = 0, 0.4  # as shares of the opening, from the best
_OPENING_OF_N_ITER = 0.65  # at most, since the model picks the others better
_CAP_OF_N_ITER = 0.3  # of a random search's budgets, which leaves room for each fit's fixed cost
_CAP_OF_A_SHORT_RACE = 10  # full evaluations, too few to learn how the folds differ


@dataclass(frozen=True)
class RaceSettings:
    """What a class brings to the race."""

    opening: float  # settings per unit of breadth
    price: float  # the share of the loss for which a search of the usual cost is worth running
    cap: float = 7  # times the usual cost
    models_share: float = 0.5  # of the cap, after which the leader's neighbours come first
    batch_size: int | None = None  # that the user has fixed
    caution: float = 0.0  # the chance that a batch may neither skip a rung nor end the race
    ends_by_a_jump: bool = False  # whether the ledger gets a record of an early end
    has_noisy_fits: bool = False  # as nets have; on one fold they at least share their seed


class Layout:
    def __init__(
        self,
        sampler: Sampler,
        rungs: Rungs,
        folds: FoldGroups,
        options: PolicyOptions,
        settings: RaceSettings,
    ) -> None:
        space, size, self._n_initial = sampler.space, sampler.size, len(options.initial)
        self._rungs, self._fraction = rungs, folds.group_fraction
        is_auto = options.n_iter == "auto"
        self.most_entries = min(options.n_drawn, size)
        self.n_owed = 0 if is_auto else self.most_entries  # that must enter
        # An `n_iter` beyond the size of the space asks for so many complete settings.
        self.n_completed = 0 if is_auto or math.isinf(size) else min(options.n_drawn - size, size)
        self.models_share = settings.models_share if is_auto else math.inf
        self.is_endless = self.n_owed >= AS_GOOD_AS_ENDLESS
        # A small `n_iter` has no full fit to spare for a mediocre setting, and with a large one
        # the race finds out by itself what the lowest rung is worth.
        self.checked_ranks = _CHECKED_RANKS if is_auto else _CHECKED_RANKS[:1]

        breadth = min(math.sqrt(size), _BREADTH_PER_PARAMETER * (space.n_varying + 1))
        usual_cost = breadth / math.sqrt(len(folds))  # in full evaluations
        lowest_cost = rungs.effort(rungs.levels[0])
        wanted = settings.opening * breadth / lowest_cost**_WIDER_IF_CHEAP
        fewest = max(observations_needed(space), len(folds) + _FEWEST_COMPARISONS)
        wanted = min(wanted, _OPENING_OF_N_ITER * self.most_entries)
        self.width = round(min(max(wanted, fewest), self.most_entries, WIDEST_BATCH))

        self.owed_values = values_to_try(space, with_numbers=is_auto)
        n_first = min(self.width + len(self.owed_values), self.most_entries)
        self._n_first = int(min(max(n_first, self.n_owed), AS_GOOD_AS_ENDLESS))
        first = self._fraction * self._n_first * sum(self.opening_levels) / rungs.full
        if is_auto:
            cap = min(first + settings.cap * usual_cost, size - self._n_initial)
        elif self.n_completed > 0:
            cap = first + size * len(rungs.levels)
        else:
            cap = max(_CAP_OF_N_ITER * self._n_first, first + 2)
        is_short = not is_auto and cap <= _CAP_OF_A_SHORT_RACE
        self.compares_on_one_fold = is_short and settings.has_noisy_fits
        # The least gain for which to pay a full evaluation. A large `n_iter` says that it is small.
        self.price = settings.price / (usual_cost if is_auto else max(usual_cost, cap))
        if is_auto and folds.is_raced and not settings.has_noisy_fits:
            # Where a rung is far cheaper than usual, so is the search, and a full fit weighs more.
            self.price *= max(WORTHWHILE_COST / lowest_cost, 1) ** _DEARER_IF_CHEAP
        self._n_later = max(math.floor((cap - first) / self._fraction), len(folds))

    @property
    def opening_levels(self) -> tuple[int, ...]:
        preview, lowest = self._rungs.preview, self._rungs.levels[0]
        return (preview, lowest) if preview else (lowest,)

    def plan(self) -> Plan:
        """The later fits may go to any rung. Those shown cost as much as is allowed in all."""
        rungs, levels = self._rungs, self.opening_levels
        lower, full = rungs.levels[:-1], rungs.full
        share = self._n_later // 2 // max(len(lower), 1) * (self._n_later > 4 / self._fraction)
        later = Bracket(
            (*(share * full // level for level in lower), self._n_later - share * len(lower)),
            rungs.levels,
            self._fraction,
        )
        n_first = self.width if self.is_endless else self._n_first
        brackets = [
            Bracket((self._n_initial,), (full,)),
            Bracket((n_first,) * len(levels), levels, self._fraction),
            later,
        ]
        return Plan([each for each in brackets if sum(each.sizes)], self.is_endless, revisits=True)
