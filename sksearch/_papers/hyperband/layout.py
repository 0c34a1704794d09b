"""Turning `n_iter` and `n_brackets` into rounds of brackets for a given space."""

import math
import sys
from collections.abc import Iterator
from itertools import chain, repeat

from sksearch._policy.protocol import (
    AS_GOOD_AS_ENDLESS,
    LARGEST_EXHAUSTIVE_GRID,
    WIDEST_BATCH,
    PolicyOptions,
)
from sksearch._policy.rungs import Bracket, Rungs
from sksearch._space.candidates import Sampler

_WIDEST_HALVING = 10_000
_RANDOMIZED_SEARCH_DEFAULT = 10


class Layout:
    """The rounds of a search. The brackets of one round run side by side.

    With `n_brackets="auto"` it is given one rung only, since the default is a race otherwise.
    """

    def __init__(self, sampler: Sampler, rungs: Rungs, options: PolicyOptions) -> None:
        self._sampler, self._rungs, self._options = sampler, rungs, options
        self.n_entries = self._count_entries()
        self.is_endless = (
            self.n_entries >= AS_GOOD_AS_ENDLESS and sampler.size > LARGEST_EXHAUSTIVE_GRID
        )
        self.is_exhaustive = self._saves_nothing()

    def rounds(self) -> Iterator[list[Bracket]]:
        """Without end if `n_iter` is None; the caller stops when no candidate is left."""
        typical = self._typical_round()
        width = sum(bracket.width for bracket in typical)
        if self.n_entries > sys.maxsize:
            return repeat(typical)
        n_whole, rest = divmod(int(self.n_entries), width)
        return chain(repeat(typical, n_whole), [self._round_of(rest)] if rest else [])

    def ceiling(self) -> float:
        """The resources that `n_iter="auto"` never exceeds: those of the plain search."""
        if self._options.n_iter != "auto":
            return math.inf
        plain = self._sampler.size if math.isfinite(self._sampler.size) else self.n_entries
        return plain * self._rungs.full

    def _count_entries(self) -> float:
        """How many candidates the brackets take in, the user's own settings aside."""
        if self._options.n_iter != "auto":
            return self._options.n_drawn
        size = self._sampler.size
        if len(self._rungs.levels) == 1:
            if size <= LARGEST_EXHAUSTIVE_GRID:
                return size
            return _RANDOMIZED_SEARCH_DEFAULT * (1 if math.isinf(size) else 10)
        if self._options.n_brackets == 1 and size <= _WIDEST_HALVING:
            return size
        return min(size, sum(bracket.width for bracket in self._typical_round()))

    def _typical_round(self) -> list[Bracket]:
        n_brackets, n_iter = self._options.n_brackets, self._options.n_iter
        size, published = self._sampler.size, self._rungs.published_round()
        if len(self._rungs.levels) == 1:
            return self._round_of(int(min(size, WIDEST_BATCH)))
        if n_brackets == 1 and (isinstance(n_iter, int) or size <= _WIDEST_HALVING):
            return self._round_of(int(min(size, _WIDEST_HALVING)))
        kept = published if isinstance(n_brackets, str) else published[:n_brackets]
        is_too_wide = sum(bracket.width for bracket in kept) > size
        return self._rungs.rescaled(kept, int(size)) if is_too_wide else kept

    def _round_of(self, n_candidates: int) -> list[Bracket]:
        n_brackets, rungs = self._options.n_brackets, self._rungs
        if n_brackets == 1 or len(rungs.levels) == 1:
            return [rungs.bracket(n_candidates)]
        return rungs.rescaled(self._typical_round(), n_candidates)

    def _saves_nothing(self) -> bool:
        """Whether the whole space is to enter, and halving it would not pay."""
        size, rungs, options = self._sampler.size, self._rungs, self._options
        if math.isinf(size):
            return False
        if self.n_entries + len(options.initial) < size:
            planned = (rungs.cost(round_) for round_ in self.rounds())
            return options.n_iter == "auto" and sum(planned) + len(options.initial) > size
        if len(rungs.levels) == 1:
            return size <= LARGEST_EXHAUSTIVE_GRID
        if size < 3:
            return True
        n_initial = len(options.initial)
        fits_one_round = size <= sum(bracket.width for bracket in self._typical_round())
        return fits_one_round and rungs.cost(self._round_of(int(size))) + n_initial > size
