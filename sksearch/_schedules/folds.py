"""Folds as a budget: the portions in which a race hands them out."""

import numpy as np

from sksearch._surrogate.kernel import FoldWeights

_FEWEST_GROUPS = 5
_SMALLEST_SCREENING_GROUP = 0.25  # of the largest group's validation rows


class FoldGroups:
    """Of ten folds or more, several form a group, since one alone would say too little.

    Without a race all folds are one group. `thin_rungs` then still lets the rungs below the full
    budget do with the folds that a race would begin with.
    """

    def __init__(
        self, validation_sizes: list[int], racing: bool = False, thin_rungs: bool = False
    ) -> None:
        self.n_folds = n_folds = len(validation_sizes)
        self.all = tuple(range(n_folds))
        n_groups = n_folds // max(1, n_folds // _FEWEST_GROUPS) if racing else 1
        self.is_raced = n_groups > 1
        # Dealt in turn, so that folds which grow or drift are shared out evenly.
        self.members = [self.all[group::n_groups] for group in range(n_groups)]
        self.group_of = [fold % n_groups for fold in self.all]
        sizes = np.maximum(validation_sizes, 1)
        variances = np.array([np.mean(1 / sizes[list(each)]) / len(each) for each in self.members])
        shares = np.array([len(each) / n_folds for each in self.members])
        self.weights = FoldWeights(shares, variances / np.median(variances))
        self.typical_rows = 1 / float(np.median(variances))  # that a group validates on
        self.share = float(shares.max())
        is_large = variances * _SMALLEST_SCREENING_GROUP <= variances.min()
        self.screening: list[int] = np.flatnonzero(is_large).tolist()
        self.below_full = self.all
        if thin_rungs:
            race = FoldGroups(validation_sizes, racing=True)
            self.below_full = race.members[race.screening[-1]]

    def __len__(self) -> int:
        return len(self.members)

    def in_turn(self, start: int) -> list[int]:
        """All groups from one of the screening groups on, with the small ones last."""
        first = start % len(self.screening)
        large = self.screening[first:] + self.screening[:first]
        return large + [group for group in range(len(self)) if group not in large]

    def folds_of(self, groups: list[int]) -> tuple[int, ...]:
        return tuple(sorted(fold for group in groups for fold in self.members[group]))
