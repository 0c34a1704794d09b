"""HyperJump's way through a bracket: warm start, evaluation order and jumps."""

import heapq
import math
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from sksearch._papers.halving import Round, SampleCandidates, probe, promote, skip_rung, unjudged
from sksearch._papers.hyperjump.lookahead import Lookahead
from sksearch._papers.hyperjump.posterior import Posterior
from sksearch._policy import judging
from sksearch._policy.account import Account
from sksearch._policy.protocol import Batch, Batches, expecting
from sksearch._policy.rungs import Bracket
from sksearch._results.ledger import Jump, Ledger
from sksearch._space.candidates import Sampler
from sksearch._surrogate.beliefs import Beliefs

_ANCHORS = 8  # around how many good candidates new ones are proposed


@dataclass(frozen=True)
class JumpSettings:
    risk_threshold: float = 0.1
    no_jump_probability: float = 0.3
    random_fraction: float = 0.3
    best_possible_score: float | None = None
    batch_size: int | None = None
    orders: bool = True  # off only in the ablation

    @property
    def jumps(self) -> bool:
        return self.risk_threshold > 0 and self.no_jump_probability < 1


class JumpingBrackets:
    """Brackets run one after another, so that each profits from all before it."""

    def __init__(
        self,
        sampler: Sampler,
        ledger: Ledger,
        factor: float,
        settings: JumpSettings,
        seed: int,
    ) -> None:
        self._sampler, self._ledger, self._factor, self.settings = (
            sampler,
            ledger,
            factor,
            settings,
        )
        self.model = Beliefs(sampler.candidates, ledger.folds, settings.best_possible_score)
        self.posterior = Posterior(self.model, ledger)
        self.rng = np.random.default_rng([seed, 3])

    def run_round(
        self,
        brackets: list[Bracket],
        sample: SampleCandidates,
        account: Account,
        may_return: bool,
    ) -> Round:
        fields = []
        for bracket in brackets:
            full = max(self._ledger.top, bracket.levels[-1])
            n_chosen = bracket.width - self.count_random(bracket.width)
            chosen = []
            if n_chosen and self._has_a_model(full):
                entered = () if may_return else self._sampler.entered
                chosen = self.most_promising(n_chosen, leaving_out=entered)
                self._sampler.enter(chosen)
            fields.append(chosen + sample(bracket.width - len(chosen), chosen))
            yield from self.run(fields[-1], bracket, full, account)
        return fields

    def _has_a_model(self, full: int) -> bool:
        seen = self._ledger.observations
        return len(seen) >= self.model.n_needed and self.model.update(seen, full)

    def count_random(self, n: int) -> int:
        """The share `random_fraction` of n, rounded up or down at random."""
        return math.floor(n * self.settings.random_fraction + self.rng.random())

    def most_promising(self, n: int, leaving_out: Container[int] = ()) -> list[int]:
        """The unfinished candidates with the highest expected improvement at the full budget."""
        ledger, sampler = self._ledger, self._sampler
        scores = ledger.scores_at[max(level for level, at in ledger.scores_at.items() if at)]
        points = sampler.proposals(around=heapq.nlargest(_ANCHORS, scores, key=scores.__getitem__))
        gains = self.posterior.expected_gains(points, sampler.candidates)
        chosen: dict[int, None] = {}
        for index in np.argsort(-gains, kind="stable"):
            candidate = sampler.candidates.add_point(points[index])
            if ledger.is_unfinished(candidate, self.model.full) and candidate not in leaving_out:
                chosen[candidate] = None
            if len(chosen) == n:
                break
        return list(chosen)

    def run(self, entrants: list[int], bracket: Bracket, full: int, account: Account) -> Batches:
        ledger, settings = self._ledger, self.settings
        may_jump = settings.jumps and self.rng.random() >= settings.no_jump_probability
        number, n_results_before, rung = ledger.open_bracket(), len(ledger.log), 0
        while entrants:
            level = bracket.levels[rung]
            untested = [candidate for candidate in entrants if ledger.reached(candidate) < level]
            if not untested:
                if level == bracket.levels[-1]:
                    break
                entrants, rung = promote(ledger, entrants, bracket, rung, account), rung + 1
            elif level < bracket.levels[-1] and judging.cannot_judge(ledger, level):
                entrants, rung = skip_rung(ledger, entrants, bracket, rung, account), rung + 1
            elif level < bracket.levels[-1] and not may_jump and judging.is_untested(ledger, level):
                yield from probe(ledger, untested, level, number, rung)
            elif not may_jump:
                yield Batch(ledger.trials(untested, level, number, rung), entrants)
            elif owed := list(filter(ledger.deserves_retry, untested)):
                yield Batch(ledger.trials(owed, level, number, rung), entrants)
            elif not self._has_a_model(full):
                n = max(self.model.n_needed - len(ledger.observations), settings.batch_size or 1)
                yield Batch(ledger.trials(untested[:n], level, number, rung), entrants)
            else:
                passed = unjudged(ledger, entrants, level)
                scored = ledger.scores_at[level]
                field = untested + [candidate for candidate in entrants if candidate in scored]
                # A confident model that skipped whole brackets would never learn that it errs.
                may_end = len(ledger.log) > n_results_before and bracket.levels[-1] == full
                lookahead = self._lookahead(field, bracket, rung, may_end)
                reach = lookahead.reach()
                if reach.hops:
                    entrants = [field[index] for index in reach.kept]
                    saved = len(untested) + sum(bracket.sizes[rung + 1 : rung + reach.hops])
                    jump = Jump(number, rung, rung + reach.hops, float(reach.risk), saved)
                    yield from self._score_in_passing(entrants, bracket, ledger.add_jump(jump))
                    rung = min(rung + reach.hops, len(bracket.levels) - 1)
                    entrants += passed
                    continue
                if settings.orders:
                    untested = [field[index] for index in lookahead.order(np.arange(len(untested)))]
                trials = ledger.trials(untested, level, number, rung)
                n = settings.batch_size or 1
                yield Batch(trials[:n], entrants, expecting(trials[n:]))

    def _lookahead(self, field: list[int], bracket: Bracket, rung: int, may_end: bool) -> Lookahead:
        return Lookahead(
            *self.posterior.about(field, bracket.levels[rung:]),
            quotas=bracket.sizes[rung + 1 :],
            incumbent=self.posterior.incumbent() if may_end else None,
            reference_loss=self.posterior.reference_loss(),
            factor=self._factor,
            threshold=self.settings.risk_threshold,
        )

    def _score_in_passing(self, kept: list[int], bracket: Bracket, jump: Jump) -> Batches:
        """A model that can be continued passes the skipped rungs anyway; a score there is free."""
        if kept and self._ledger.can_continue:
            for rung in range(jump.from_rung, jump.to_rung):
                trials = self._ledger.trials(kept, bracket.levels[rung], jump.bracket, rung)
                jump.evaluations_saved -= len(trials)
                yield Batch(trials, kept)
