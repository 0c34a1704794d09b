"""Folds as a budget: the portions in which a race hands them out."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

_FEWEST_GROUPS = 5
_SMALLEST_SCREENING_GROUP = 0.25  # of the largest group's validation rows


@dataclass(frozen=True)
class FoldWeights:
    fractions: np.ndarray  # in the mean over folds
    noise: np.ndarray  # relative variances, which are large for small validation sets


class FoldGroups:
    """Of ten folds or more, several form a group, since one alone would say too little.

    Without a race all folds are one group. `thin_rungs` then still lets the rungs below the full
    budget do with the folds that a race would begin with. A policy never sees the `unusable` folds,
    on which every setting fails.
    """

    def __init__(
        self,
        validation_sizes: list[int],
        racing: bool = False,
        thin_rungs: bool = False,
        unusable: Collection[int] = (),
    ) -> None:
        self.unusable = tuple(sorted(unusable))
        self.all = tuple(fold for fold in range(len(validation_sizes)) if fold not in unusable)
        self.n_folds = n_folds = len(self.all)
        n_groups = n_folds // max(1, n_folds // _FEWEST_GROUPS) if racing else 1
        self.is_raced = n_groups > 1
        # Dealt in turn, so that folds which grow or drift are spread evenly.
        self.members = [self.all[group::n_groups] for group in range(n_groups)]
        self.group_of = {fold: place % n_groups for place, fold in enumerate(self.all)}
        sizes = np.maximum(validation_sizes, 1)
        variances = np.array([np.mean(1 / sizes[list(each)]) / len(each) for each in self.members])
        fractions = np.array([len(each) / n_folds for each in self.members])
        self.weights = FoldWeights(fractions, variances / np.median(variances))
        self.typical_rows = 1 / float(np.median(variances))  # that a group validates on
        self.group_fraction = float(fractions.max())
        is_large = variances * _SMALLEST_SCREENING_GROUP <= variances.min()
        self.screening: list[int] = np.flatnonzero(is_large).tolist()  # fit to stand for all
        self.below_full = self.all
        if thin_rungs:
            race = FoldGroups(validation_sizes, racing=True, unusable=unusable)
            self.below_full = race.members[race.screening[-1]]

    def __len__(self) -> int:
        return len(self.members)

    def folds_of(self, groups: list[int]) -> tuple[int, ...]:
        return tuple(sorted(fold for group in groups for fold in self.members[group]))
