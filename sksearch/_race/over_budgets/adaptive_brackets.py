"""HyperJump's default layout: one opening bracket, then small ones that the model shapes."""

import math
from dataclasses import replace

import numpy as np

from sksearch._papers.hyperjump.brackets import JumpingBrackets
from sksearch._policy import judging
from sksearch._policy.account import Account
from sksearch._policy.protocol import Batch, Batches, Plan, expecting
from sksearch._policy.rungs import Bracket
from sksearch._race.over_budgets.bracket_choice import best_bracket, small_brackets
from sksearch._race.over_budgets.climbing import ClimbingHyperband
from sksearch._race.over_budgets.neighbours import NeighbourSearch, leaders_neighbours

_OPENING_WIDTH = 15
_EXPLORATION = 0.5  # of the cost of Hyperband's bracket, spent before the climb on a grid
_LEADERS = 5  # the runners-up's neighbours lead out of a local optimum
# The expected gain, as a fraction of the gap between the leaders, that earns a neighbour each step.
_GAIN_TO_SCREEN, _GAIN_TO_FINISH = 5e-5, 0.02
_SHORTLIST_PER_FINALIST = 9
_LONGEST_SHORTLIST = 27

Move = tuple[Bracket, list[int]]  # a bracket and its entrants


class AdaptiveBrackets:
    """It spends no more evaluations or resources than `plain` plans for the same arguments."""

    def __init__(self, plain: ClimbingHyperband, jumping: JumpingBrackets) -> None:
        self._plain, self._jumping, self._model = plain, jumping, jumping.model
        self._sampler, self._ledger, self._rungs = plain.sampler, plain.ledger, plain.rungs
        plan, self._most_entries = plain.plan(), math.inf
        if plain.options.n_iter != "auto":
            self._most_entries = plain.layout.n_entries + len(plain.options.initial)
        limit = None if plan.repeats else plan.brackets
        self._account = Account(plain.ledger, limit, plain.layout.ceiling())

    def plan(self) -> Plan:
        return replace(self._plain.plan(), revisits=True)

    def batches(self) -> Batches:
        yield from self._plain.evaluate_initial(and_also=[])
        widest = next(self._plain.layout.rounds(), [None])[0]
        if widest is None:
            return
        width = min(widest.width, max(min(_OPENING_WIDTH, widest.width // 2), self._model.n_needed))
        opening = self._rungs.bracket(width, len(widest.levels))
        yield from self._run(opening, self._sampler.draw(width))

        climbs = self._plain.neighbours is not None and math.isfinite(self._sampler.size)
        until = math.inf
        if climbs:
            efforts = self._rungs.effort(np.array(widest.levels))
            until = len(self._plain.options.initial) + _EXPLORATION * efforts @ widest.sizes
        while self._account.effort(self._rungs) < until and (
            move := self._explore(len(widest.levels))
        ):
            yield from self._run(*move)
        if climbs:
            yield from self._climb()

    def _run(self, bracket: Bracket, entrants: list[int]) -> Batches:
        account, n_before = self._account, len(self._ledger.log)
        account.commit([bracket])
        entrants = self._sampler.enter(entrants)
        yield from self._jumping.run(entrants, bracket, self._rungs.full, account)
        if len(self._ledger.log) == n_before:  # or the same bracket could be chosen for ever
            account.add_to_plan(-1, self._rungs.full)

    def _explore(self, n_rungs: int) -> Move | None:
        """The next bracket over the whole space."""
        sampler, jumping = self._sampler, self._jumping
        n_new = self._most_entries - len(sampler.entered)
        if self._model.update(self._rungs.full) and n_new > 0:
            n = min(_SHORTLIST_PER_FINALIST * jumping.settings.batch_size, _LONGEST_SHORTLIST)
            if ranked := jumping.most_promising(
                int(min(max(n, jumping.settings.batch_size), n_new))
            ):
                if not (bracket := self._choose(ranked)):
                    return None
                n_random = min(
                    jumping.count_random(bracket.width), bracket.width - bracket.sizes[-1]
                )
                chosen = sampler.enter(ranked[: bracket.width - n_random])
                return bracket, chosen + sampler.draw(n_random)
        return self._halve_without_model(n_rungs, n_new)

    def _halve_without_model(self, n_rungs: int, n_new: float) -> Move | None:
        widths = range(int(min(n_new, _LONGEST_SHORTLIST)), 0, -1)
        brackets = (self._rungs.bracket(width, n_rungs) for width in widths)
        bracket = next(filter(self._account.can_afford, brackets), None)
        entrants = self._plain.sample(bracket.width, []) if bracket else []
        return (bracket, entrants) if bracket and entrants else None

    def _climb(self) -> Batches:
        """Screen the leaders' neighbours one rung below the top, and finish the promising ones."""
        ledger, (screen, full) = self._ledger, self._rungs.levels[-2:]
        if judging.cannot_judge(ledger, screen):
            screen = 0  # which all count as having reached
        number = ledger.open_bracket()
        while self._model.update(full) and (chosen := self._promising_neighbours(screen)):
            rung = int(ledger.reached(chosen[0]) >= screen)
            level = (screen, full)[rung]
            chosen = [each for each in chosen if (ledger.reached(each) >= screen) == rung]
            n = self._jumping.settings.batch_size
            guess = expecting(ledger.trials(chosen[n:], level, number, rung))
            chosen = self._sampler.enter(chosen[:n])
            if not self._account.can_afford(Bracket((len(chosen),), (level,))):
                break
            yield Batch(ledger.trials(chosen, level, number, rung), likely_next=guess)
        # The model has its blind spots, so the winner's own neighbours are checked without it.
        account = self._account
        limits = account.resources_left(), account.evaluations_left()
        account.commit([])
        yield from NeighbourSearch(self._sampler, ledger, self._rungs, *limits).batches(account)

    def _promising_neighbours(self, screen: int) -> list[int]:
        ledger = self._ledger
        near = leaders_neighbours(self._sampler, ledger, _LEADERS)
        if not near:
            return []
        gains = self._jumping.posterior.expected_gains(self._model.features(near))
        needed = [
            _GAIN_TO_FINISH if ledger.reached(each) >= screen else _GAIN_TO_SCREEN for each in near
        ]
        return [near[i] for i in np.argsort(-gains, kind="stable") if gains[i] > needed[i]]

    def _choose(self, ranked: list[int]) -> Bracket | None:
        options = small_brackets(self._rungs, self._jumping.settings.batch_size, len(ranked))
        options = list(filter(self._account.can_afford, options))
        if not options:
            return None
        posterior, rng = self._jumping.posterior, self._jumping.rng
        return best_bracket(options, ranked, posterior, self._rungs, self._ledger, rng)
