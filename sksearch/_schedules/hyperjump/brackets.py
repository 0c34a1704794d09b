"""HyperJump's way through a bracket: warm start, evaluation order and jumps."""

import heapq
import math
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from sksearch._schedules.account import Account
from sksearch._schedules.halving import Round, SampleCandidates, pass_over, probe, promote, unjudged
from sksearch._schedules.history import History, Jump, Steps
from sksearch._schedules.hyperjump.lookahead import Lookahead
from sksearch._schedules.hyperjump.posterior import Posterior
from sksearch._schedules.rungs import Bracket
from sksearch._space.candidates import Sampler
from sksearch._surrogate.surrogate import Surrogate

_ANCHORS = 8  # around how many good candidates new ones are proposed


@dataclass(frozen=True)
class JumpSettings:
    risk_threshold: float = 0.1
    no_jump_probability: float = 0.3
    random_fraction: float = 0.3
    best_possible_score: float | None = None
    batch_size: int = 1
    orders: bool = True  # off only in the ablation

    @property
    def jumps(self) -> bool:
        return self.risk_threshold > 0 and self.no_jump_probability < 1


class JumpingBrackets:
    """Brackets run one after another, so that each profits from all before it."""

    def __init__(
        self,
        sampler: Sampler,
        history: History,
        lowest: int,
        factor: float,
        settings: JumpSettings,
        seed: int,
    ) -> None:
        self._sampler, self._history, self._factor, self.settings = (
            sampler,
            history,
            factor,
            settings,
        )
        best_possible = settings.best_possible_score
        self.model = Surrogate(sampler.candidates, history.observations, lowest, best_possible)
        self.posterior = Posterior(self.model, history)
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
            full = max(self.model.full, bracket.levels[-1])
            n_chosen = bracket.width - self.count_random(bracket.width)
            chosen = []
            if n_chosen and self.model.update(full):
                entered = () if may_return else self._sampler.entered
                chosen = self.most_promising(n_chosen, leaving_out=entered)
                self._sampler.enter(chosen)
            fields.append(chosen + sample(bracket.width - len(chosen), chosen))
            yield from self.run(fields[-1], bracket, full, account)
        return fields

    def count_random(self, n: int) -> int:
        """The share `random_fraction` of n, rounded up or down at random."""
        return math.floor(n * self.settings.random_fraction + self.rng.random())

    def most_promising(self, n: int, leaving_out: Container[int] = ()) -> list[int]:
        """The unfinished candidates with the highest expected improvement at the full budget."""
        history, sampler = self._history, self._sampler
        scores = history.scores_at[max(level for level, at in history.scores_at.items() if at)]
        points = sampler.proposals(around=heapq.nlargest(_ANCHORS, scores, key=scores.__getitem__))
        gains = self.posterior.expected_gains(sampler.space.encode(points))
        chosen: dict[int, None] = {}
        for index in np.argsort(-gains, kind="stable"):
            candidate = sampler.candidates.add_point(points[index])
            if history.is_unfinished(candidate, self.model.full) and candidate not in leaving_out:
                chosen[candidate] = None
            if len(chosen) == n:
                break
        return list(chosen)

    def run(self, entrants: list[int], bracket: Bracket, full: int, account: Account) -> Steps:
        history, settings = self._history, self.settings
        may_jump = settings.jumps and self.rng.random() >= settings.no_jump_probability
        number, n_results_before, rung = history.open_bracket(), len(history.log), 0
        while entrants:
            level = bracket.levels[rung]
            history.waiting = set(entrants)
            untested = [candidate for candidate in entrants if history.reached(candidate) < level]
            if not untested:
                if level == bracket.levels[-1]:
                    break
                entrants, rung = promote(history, entrants, bracket, rung, account), rung + 1
            elif level < bracket.levels[-1] and history.cannot_judge(level):
                entrants, rung = pass_over(history, entrants, bracket, rung, account), rung + 1
            elif level < bracket.levels[-1] and not may_jump and history.is_untested(level):
                yield from probe(history, untested, level, number, rung)
            elif not may_jump:
                yield history.trials(untested, level, number, rung)
            elif owed := list(filter(history.is_owed_a_chance, untested)):
                yield history.trials(owed, level, number, rung)
            elif not self.model.update(full):
                n = max(self.model.n_missing, settings.batch_size)
                yield history.trials(untested[:n], level, number, rung)
            else:
                passed = unjudged(history, entrants, level)
                scored = history.scores_at[level]
                field = untested + [candidate for candidate in entrants if candidate in scored]
                # A confident model that skipped whole brackets would never learn that it errs.
                may_end = len(history.log) > n_results_before and bracket.levels[-1] == full
                lookahead = self._lookahead(field, bracket, rung, may_end)
                reach = lookahead.reach()
                if reach.hops:
                    entrants = [field[index] for index in reach.kept]
                    saved = len(untested) + sum(bracket.sizes[rung + 1 : rung + reach.hops])
                    history.jumps.append(
                        Jump(number, rung, rung + reach.hops, float(reach.risk), saved)
                    )
                    yield from self._score_in_passing(entrants, bracket, history.jumps[-1])
                    rung = min(rung + reach.hops, len(bracket.levels) - 1)
                    entrants += passed
                    continue
                if settings.orders:
                    untested = [field[index] for index in lookahead.order(np.arange(len(untested)))]
                trials = history.trials(untested, level, number, rung)
                history.guess = history.expecting(trials[settings.batch_size :])
                yield trials[: settings.batch_size]
        history.waiting = set()

    def _lookahead(self, field: list[int], bracket: Bracket, rung: int, may_end: bool) -> Lookahead:
        return Lookahead(
            *self.posterior.about(field, bracket.levels[rung:]),
            quotas=bracket.sizes[rung + 1 :],
            incumbent=self.posterior.incumbent() if may_end else None,
            reference_loss=self.posterior.reference_loss(),
            factor=self._factor,
            threshold=self.settings.risk_threshold,
        )

    def _score_in_passing(self, kept: list[int], bracket: Bracket, jump: Jump) -> Steps:
        """A model that can be continued passes the skipped rungs anyway; a score there is free."""
        if kept and self._history.can_continue:
            self._history.waiting = set(kept)
            for rung in range(jump.from_rung, jump.to_rung):
                trials = self._history.trials(kept, bracket.levels[rung], jump.bracket, rung)
                jump.evaluations_saved -= len(trials)
                yield trials
