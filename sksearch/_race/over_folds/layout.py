"""How many fits a race gives to each of its rungs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sksearch._fold_groups import FoldGroups
from sksearch._policy.rungs import Bracket, Rungs
from sksearch._space.candidates import Sampler

WIDEST_OPENING = 300
_BREADTH_PER_PARAMETER = 4
_USUAL_GROUPS, _NOISY_VALIDATION_ROWS = 5, 600
_SAVING_BY_RUNGS, _SAVING_BY_ROWS, _MOST_SAVED_BY_ROWS = 0.22, 0.3, 0.55
_LONGEST_LIST_COVERED, _FEWEST_COMPARISONS = 30, 6
_WIDEST_FRACTION, _WIDEST_PER_FULL_FIT = 0.7, 1.8  # of the grid, and for an opening on a cheap rung
_FRACTION_AMONG_SEVERAL_RUNGS = 0.4
_FEWEST_BATCHES, _WIDEST_BATCH = 2, 24
_FEWEST_FINALISTS, _FINALISTS_PER_BREADTH, _FEWEST_FINISHING_GROUPS = 2.5, 0.4, 18


@dataclass(frozen=True)
class RaceSettings:
    """What sets Hyperband's race apart from HyperJump's."""

    # The cost of the first rung and of the last, in full fits per unit of the race's size.
    opening: float
    climbing: float
    batch_size: int | None = None  # candidates between decisions; None is a whole rung
    tolerance: float = 0.075  # the gain worth a fit, as a fraction of the cross-validation's error
    no_jump_probability: float = 1.0
    n_finishing: int = 3  # candidates between decisions in the finish, if there is no batch_size
    finish_after_several_rungs: float = 0.7  # as a fraction of the usual one


HYPERBAND_RACE = RaceSettings(opening=1.9, climbing=2.3)
# A fit that serves every count costs what the largest does, and yields the best of them.
HYPERBAND_RACE_OF_SHARED_FITS = RaceSettings(
    opening=1.4, climbing=1.45, tolerance=0.26, n_finishing=2
)
_HYPERJUMP_FITS = 2.85


def hyperjump_race(
    batch_size: int,
    random_fraction: float,
    risk_threshold: float,
    no_jump_probability: float,
    shares_fits: bool,
) -> RaceSettings:
    """HyperJump's race. Its default arguments give the opening 43% of the fits."""
    opening = random_fraction**0.7 * _HYPERJUMP_FITS
    tolerance = RaceSettings.tolerance * risk_threshold / 0.1 * (2.5 if shares_fits else 1)
    climbing = _HYPERJUMP_FITS - opening
    # The shorter finish saves about a sixth of a large job, for under 1% more loss.
    return RaceSettings(
        opening,
        climbing,
        batch_size,
        tolerance,
        no_jump_probability,
        finish_after_several_rungs=0.45,
    )


class RacePlan(NamedTuple):
    rungs: Bracket  # on one group of folds at a time
    finish: Bracket  # the most that the finish may add
    preview: int | None  # a smaller budget at which the opening is scored too

    def brackets(self) -> list[Bracket]:
        rungs = self.rungs
        if self.preview:
            rungs = Bracket(
                (rungs.width, *rungs.sizes), (self.preview, *rungs.levels), rungs.fold_fraction
            )
        return [rungs, self.finish]


def lay_out(
    sampler: Sampler,
    rungs: Rungs,
    folds: FoldGroups,
    race_settings: RaceSettings,
    width: int | None = None,
    is_closed: bool = False,
) -> RacePlan:
    """A race is closed if no candidate enters after the opening."""
    size = width if is_closed and width else sampler.size
    breadth = min(math.sqrt(size), _BREADTH_PER_PARAMETER * (sampler.space.n_varying + 1))
    units = breadth * _relative_size(rungs, folds)
    lowest, middle = rungs.levels[0], rungs.levels[1:-1]
    fraction = _FRACTION_AMONG_SEVERAL_RUNGS if middle else 1
    if width is None:
        affordable = race_settings.opening * min(
            fraction * units / rungs.effort(lowest), _WIDEST_PER_FULL_FIT * breadth
        )
        width = _opening_width(affordable, sampler, folds)
    sizes = [width]
    for level in middle:
        cost = fraction * (race_settings.opening + race_settings.climbing) * units / len(middle)
        sizes.append(math.ceil(min(cost / rungs.effort(level), sizes[-1] / 2)))
    batches = _batches(
        math.ceil(min(fraction * race_settings.climbing * units, size)), race_settings
    )
    levels = (lowest, *middle, *[rungs.full] * len(batches))
    race = RacePlan(
        Bracket((*sizes, *batches), levels, folds.group_fraction),
        Bracket((1,), (rungs.full,)),
        rungs.preview,
    )
    noise = _fold_noise(folds)
    wanted = noise * (_FEWEST_FINALISTS + _FINALISTS_PER_BREADTH * breadth * noise)
    wanted = max(wanted, _FEWEST_FINISHING_GROUPS * noise**3 / len(folds))
    if middle and noise < 1:  # on small folds, the rungs are too noisy to do the finish's work
        wanted *= race_settings.finish_after_several_rungs
    room = size - race.brackets()[0].resources() / rungs.full  # below the cost of the grid
    n_finalists = max(1, int(min(math.ceil(wanted), room)))
    return race._replace(finish=Bracket((n_finalists,), (rungs.full,)))


def _relative_size(rungs: Rungs, folds: FoldGroups) -> float:
    """1 for five noisy folds and no rung. Few folds, cheap rungs and large folds need fewer."""
    cheap = rungs.effort(rungs.levels[0]) ** _SAVING_BY_RUNGS
    return math.sqrt(len(folds) / _USUAL_GROUPS) * cheap * _fold_noise(folds)


def _fold_noise(folds: FoldGroups) -> float:
    """1 for small validation folds, and less for large ones, whose scores vary less."""
    rows = min(1, _NOISY_VALIDATION_ROWS / folds.typical_rows)
    return max(rows**_SAVING_BY_ROWS, _MOST_SAVED_BY_ROWS)


def _opening_width(affordable: float, sampler: Sampler, folds: FoldGroups) -> int:
    """At least enough for a model, for comparisons on each fold, and for every listed value."""
    space = sampler.space
    sizes = (each.size for each in space.dimensions)
    n_values = max((size for size in sizes if size <= _LONGEST_LIST_COVERED), default=0)
    fewest = max(space.n_varying + 3, len(folds) + _FEWEST_COMPARISONS, n_values)
    width = max(min(affordable, _WIDEST_FRACTION * sampler.size), fewest)
    return round(min(width, sampler.size, WIDEST_OPENING))


def _batches(n: int, race_settings: RaceSettings) -> list[int]:
    n_batches = (
        1 if race_settings.batch_size else max(_FEWEST_BATCHES, math.ceil(n / _WIDEST_BATCH))
    )
    return [size for first in range(n_batches) if (size := len(range(first, n, n_batches)))]
