"""Harmonica: fix the bits that matter in cheap stages, then search what is left."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from sksearch._papers.harmonica import sparse_recovery
from sksearch._papers.harmonica.sparse_recovery import Term
from sksearch._policy.protocol import Batch, Batches, Plan, Policy, PolicyOptions
from sksearch._policy.rungs import Bracket
from sksearch._results.ledger import Ledger
from sksearch._space.bits import BitCode, BitRegion, Restriction
from sksearch._space.candidates import Sampler

_FEWEST_BITS = 12
_BITS_FOR_THREE_STAGES = 50
_FEWEST_SAMPLES = 40
_SAMPLES_PER_BIT = 5
_WORTH_ANOTHER_STAGE = 0.5  # the most of the variance that the last one left unexplained
_BASE_CANDIDATES = 81
_BASE_FRACTION = 0.25  # of a numeric n_iter, at least


@dataclass(frozen=True)
class StageSettings:
    """None stands for "auto"."""

    resources: int
    full: int | None
    n_stages: int | None = None
    n_candidates: int | None = None
    degree: int = 3
    n_terms: int = 5
    n_minimizers: int = 4
    alpha: float | None = None
    base_races: bool = False  # whether the base search is a race, which sizes itself
    refines: bool = False  # whether the base search may free what the stages fixed


@dataclass(frozen=True)
class Finding:
    stage: int
    parameters: tuple[str, ...]
    weight: float
    is_kept: bool  # among its stage's n_terms largest


class Harmonica:
    def __init__(
        self,
        sampler: Sampler,
        ledger: Ledger,
        options: PolicyOptions,
        stages: StageSettings,
        make_base: Callable[[Sampler, PolicyOptions, bool], Policy],  # and if stages came first
        seed: int,
    ) -> None:
        self._sampler, self._ledger, self._options, self._stages = (
            sampler,
            ledger,
            options,
            stages,
        )
        self._make_base, self._seed = make_base, seed
        self._rng = np.random.default_rng([seed, 4])
        self._code = BitCode(sampler.space)
        self._region = BitRegion(self._code)
        self._sampled: set[int] = set()
        self._n_stages = self._count_stages()
        self.findings: list[Finding] = []
        self.found_only_noise = False
        n_products = sparse_recovery.count_products(self._code.n_bits, stages.degree)
        if self._n_stages and n_products > sparse_recovery.MOST_PRODUCTS:
            raise ValueError(
                f"The space has {self._code.n_bits} bits, which at degree={stages.degree} make "
                f"{n_products:,} products; the limit is {sparse_recovery.MOST_PRODUCTS:,}. "
                "Lower degree, or search fewer parameters or values."
            )

    def _count_stages(self) -> int:
        stages, n_bits = self._stages, self._code.n_bits
        if not n_bits:
            return 0
        if stages.n_stages is not None:
            return stages.n_stages
        n_stages = 3 if n_bits >= _BITS_FOR_THREE_STAGES else 2
        if stages.n_candidates is not None:
            return n_stages
        if n_bits < _FEWEST_BITS or self._room() < _FEWEST_SAMPLES:
            return 0
        if self._make_base(self._sampler, self._options, False).plan().is_exhaustive:
            return 0
        return int(np.clip(self._room() / self._ideal_size(n_bits), 1, n_stages))

    def _room(self) -> float:
        """How many candidates a numeric `n_iter` leaves to the stages."""
        n_iter = self._options.n_iter
        return (1 - _BASE_FRACTION) * n_iter if isinstance(n_iter, int) else math.inf

    def _ideal_size(self, n_bits: int) -> int:
        """Sparse recovery needs samples in proportion to the logarithm of the products."""
        n_products = sparse_recovery.count_products(n_bits, self._stages.degree)
        return max(
            _FEWEST_SAMPLES,
            min(_SAMPLES_PER_BIT * n_bits, math.ceil(30 * math.log(n_products + 1))),
        )

    def _stage_size(self, n_bits: int) -> int:
        automatic = max(1, int(min(self._ideal_size(n_bits), self._room() / self._n_stages)))
        return self._stages.n_candidates or automatic

    def _base_settings(self, n_sampled: int, carried: list[int]) -> PolicyOptions:
        options = self._options
        if not self._n_stages:
            return options
        n_iter, initial = options.n_iter, (*options.initial, *carried)
        sizes_itself = self._stages.refines or self._stages.base_races
        if n_iter == "auto":
            n_drawn = int(min(_BASE_CANDIDATES, self._region.size))
            n_iter = "auto" if sizes_itself else n_drawn + len(initial)
        elif n_iter is not None:
            n_iter = max(n_iter - n_sampled, math.ceil(_BASE_FRACTION * n_iter)) + len(carried)
        return replace(options, n_iter=n_iter, initial=initial)

    def plan(self) -> Plan:
        if not self._n_stages:
            return self._make_base(self._sampler, self._options, False).plan()
        n_samples, fold_fraction = (
            self._stage_size(self._code.n_bits),
            self._ledger.folds.group_fraction,
        )
        stage = Bracket((n_samples,), (self._stages.resources,), fold_fraction)
        # The stages may end after the first, which leaves the most to the base search.
        options = self._base_settings(stage.width, carried=[-1])
        base = self._make_base(self._sampler, options, True).plan()
        brackets = [stage] * self._n_stages + base.brackets
        return replace(base, brackets=brackets, revisits=True, is_exhaustive=False)

    def batches(self) -> Batches:
        ledger = self._ledger
        if self._n_stages and self._options.initial:
            level = self._stages.full or self._stages.resources
            yield Batch(ledger.trials(self._options.initial, level, ledger.open_bracket(), 0))
        for stage in range(self._n_stages):
            n_restrictions = len(self._region.restrictions)
            n_free = len(self._region.free_bits())
            if n_free < (_FEWEST_BITS if stage and self._stages.n_stages is None else 1):
                break
            unexplained = yield from self._run_stage()
            ledger.close_stage()
            if len(self._region.restrictions) == n_restrictions:
                self.found_only_noise = stage == 0
                break
            may_stop = self._stages.refines and self._stages.n_stages is None
            if may_stop and unexplained > _WORTH_ANOTHER_STAGE:
                break
        sampler = self._sampler
        if self._region.restrictions:
            sampler = Sampler(sampler.candidates, self._seed, self._region)
        options = self._base_settings(len(self._sampled), self._best_sample_in_region())
        yield from self._make_base(sampler, options, self._n_stages > 0).batches()

    def _best_sample_in_region(self) -> list[int]:
        scores = self._ledger.scores_at[self._stages.resources]
        points = self._sampler.candidates.points
        ranked = sorted(scores, key=scores.__getitem__, reverse=True)
        return list(islice((c for c in ranked if self._region.contains(points[c][None])[0]), 1))

    def _run_stage(self) -> Generator[Batch, None, float]:
        """Returns the fraction of the variance that it leaves unexplained."""
        ledger, stages, free = self._ledger, self._stages, self._region.free_bits()
        unit = self._rng.random((self._stage_size(len(free)), len(self._code.space.dimensions)))
        bits, within_cell = self._code.split(unit)
        choices = self._region.restrict(bits, self._rng)
        drawn = list(map(self._sampler.candidates.add_point, self._code.points(bits, within_cell)))
        self._sampled.update(drawn)
        trials = ledger.trials(drawn, stages.resources, ledger.open_bracket(), 0)
        if ledger.folds.is_raced:  # one group for all, so that its hardness adds no noise
            large = ledger.folds.screening
            group = ledger.folds.members[large[(self._seed + ledger.stage) % len(large)]]
            trials = [replace(each, folds=group) for each in trials if group[0] in each.folds]
        yield Batch(trials)

        rows = np.sort(np.unique(drawn, return_index=True)[1])  # a repeat is no new evidence
        scores = np.array([ledger.scores_at[stages.resources].get(drawn[i], np.nan) for i in rows])
        # Which of an earlier stage's assignments a sample got is known variation, not noise.
        known = (choices[rows, :, None] == np.arange(stages.n_minimizers)).reshape(len(rows), -1)
        terms, unexplained = sparse_recovery.explain(
            bits[rows][:, free], scores, known, stages.degree, stages.alpha
        )
        self._restrict([Term(tuple(free[list(t.bits)].tolist()), t.weight) for t in terms])
        return unexplained

    def _restrict(self, terms: list[Term]) -> None:
        fixed: set[int] = set()
        for rank, term in enumerate(terms):
            has_room = len(fixed.union(term.bits)) <= sparse_recovery.MOST_FIXED_BITS
            is_kept = rank < self._stages.n_terms and has_room
            if is_kept:
                fixed.update(term.bits)
            names = dict.fromkeys(name for bit in term.bits for name in self._code.names(bit))
            self.findings.append(Finding(self._ledger.stage, tuple(names), term.weight, is_kept))
        if fixed:
            # No later stage will see these bits, so weaker terms on them have their say now.
            on_fixed = [term for term in terms if fixed.issuperset(term.bits)]
            best = sparse_recovery.best_assignments(on_fixed, self._stages.n_minimizers)
            self._region.restrictions.append(Restriction(*best))
