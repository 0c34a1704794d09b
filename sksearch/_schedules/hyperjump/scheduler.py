"""HyperJump's default layout: one opening bracket, then small ones that the model shapes."""

import math
from dataclasses import replace

import numpy as np

from sksearch._schedules.halving import Allowance
from sksearch._schedules.history import Steps
from sksearch._schedules.hyperband.scheduler import Hyperband
from sksearch._schedules.hyperjump.bracket_choice import best_bracket, nominal_cost, small_brackets
from sksearch._schedules.hyperjump.brackets import JumpingBrackets
from sksearch._schedules.neighbours import NeighbourSearch, unfinished_neighbours
from sksearch._schedules.rungs import Bracket
from sksearch._schedules.schedule import Plan

_OPENING_WIDTH = 15
_EXPLORATION = 0.5  # of the cost of Hyperband's bracket, spent before the climb on a grid
_LEADERS = 5  # the runners-up's neighbours lead out of a local optimum
# The expected gain, as a share of the gap between the leaders, that earns a neighbour each step.
_GAIN_TO_SCREEN, _GAIN_TO_FINISH = 5e-5, 0.02
_SHORTLIST_PER_FINALIST = 9
_LONGEST_SHORTLIST = 27

Move = tuple[Bracket, list[int]]  # a bracket and its entrants


class AdaptiveBrackets:
    """It spends no more evaluations or resources than `plain` plans for the same arguments."""

    def __init__(self, plain: Hyperband, jumping: JumpingBrackets) -> None:
        self._plain, self._jumping, self._model = plain, jumping, jumping.model
        self._sampler, self._history, self._rungs = plain.sampler, plain.history, plain.rungs
        plan, n_initial = plain.plan(), len(plain.settings.initial)
        self._evaluations_left: float = sum(sum(each.sizes) for each in plan.brackets) - n_initial
        self._resources_left = self._rungs.full * (self._rungs.cost(plan.brackets) - n_initial)
        if plan.repeats:
            self._evaluations_left = self._resources_left = math.inf
        self._most_entries = math.inf
        if plain.settings.n_iter != "auto":
            self._most_entries = plain.layout.n_entries + n_initial
        self._below_ceiling = plain.layout.ceiling() - n_initial * self._rungs.full
        self._spent = 0.0

    def plan(self) -> Plan:
        return replace(self._plain.plan(), revisits=True)

    def steps(self) -> Steps:
        yield from self._plain.evaluate_initial(and_also=[])
        widest = next(self._plain.layout.rounds(), [None])[0]
        if widest is None:
            return
        width = min(widest.width, max(min(_OPENING_WIDTH, widest.width // 2), self._model.n_needed))
        opening = self._rungs.bracket(width, len(widest.levels))
        yield from self._run(opening, self._sampler.draw(width))

        climbs = self._plain.neighbours is not None and math.isfinite(self._sampler.size)
        exploration = math.inf
        if climbs:
            costs = nominal_cost(np.array(widest.levels), self._rungs.full)
            exploration = _EXPLORATION * costs @ widest.sizes
        while self._spent < exploration and (move := self._explore(len(widest.levels))):
            yield from self._run(*move)
        if climbs:
            yield from self._climb()

    def _run(self, bracket: Bracket, entrants: list[int]) -> Steps:
        full, n_before = self._rungs.full, len(self._history.log)
        allowance = Allowance(self._below_ceiling - bracket.resources())
        yield from self._jumping.run(self._sampler.enter(entrants), bracket, full, allowance)
        self._charge(bracket, n_before)

    def _charge(self, bracket: Bracket, n_results_before: int) -> None:
        full = self._rungs.full
        levels = np.array([trial.resources for trial, _ in self._history.log[n_results_before:]])
        self._below_ceiling -= levels.sum()
        # What ties and failures add to a bracket does not come out of the plan.
        self._evaluations_left -= np.clip(len(levels), 1, sum(bracket.sizes))
        self._resources_left -= min(levels.sum(), bracket.resources())
        self._spent += min(nominal_cost(levels, full).sum(), 1 + bracket.resources() / full)

    def _can_afford(self, bracket: Bracket) -> bool:
        has_evaluations = sum(bracket.sizes) <= self._evaluations_left
        resources = min(self._resources_left, self._below_ceiling)
        return has_evaluations and bracket.resources() <= resources + 1e-6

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
        bracket = next(filter(self._can_afford, brackets), None)
        entrants = self._plain.sample(bracket.width, []) if bracket else []
        return (bracket, entrants) if bracket and entrants else None

    def _climb(self) -> Steps:
        """Screen the leaders' neighbours one rung below the top, and finish the promising ones."""
        history, (screen, full) = self._history, self._rungs.levels[-2:]
        number = history.open_bracket()
        while self._model.update(full) and (chosen := self._promising_neighbours()):
            rung = int(history.reached(chosen[0]) >= screen)
            level, n_before = (screen, full)[rung], len(history.log)
            chosen = [each for each in chosen if (history.reached(each) >= screen) == rung]
            chosen = self._sampler.enter(chosen[: self._jumping.settings.batch_size])
            step = Bracket((len(chosen),), (level,))
            if not self._can_afford(step):
                break
            yield history.trials(chosen, level, number, rung)
            self._charge(step, n_before)
        # The model has its blind spots, so the winner's own neighbours are checked without it.
        resources = min(self._resources_left, self._below_ceiling)
        check = NeighbourSearch(
            self._sampler, history, self._rungs, resources, self._evaluations_left
        )
        yield from check.steps(Allowance())

    def _promising_neighbours(self) -> list[int]:
        history, (screen, full) = self._history, self._rungs.levels[-2:]
        near = unfinished_neighbours(self._sampler, history, full, _LEADERS)
        if not near:
            return []
        gains = self._model.expected_gains(self._model.features(near))
        needed = [
            _GAIN_TO_FINISH if history.reached(each) >= screen else _GAIN_TO_SCREEN for each in near
        ]
        return [near[i] for i in np.argsort(-gains, kind="stable") if gains[i] > needed[i]]

    def _choose(self, ranked: list[int]) -> Bracket | None:
        options = small_brackets(self._rungs, self._jumping.settings.batch_size, len(ranked))
        options = list(filter(self._can_afford, options))
        if not options:
            return None
        return best_bracket(options, ranked, self._model, self._history, self._jumping.rng)
