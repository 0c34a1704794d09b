"""The default policy. It spends where the gain for the cost is highest, while that pays."""

import heapq
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from sksearch._policy import judging
from sksearch._policy.account import Account
from sksearch._policy.protocol import WIDEST_BATCH, Batch, Batches, Plan, PolicyOptions, expecting
from sksearch._policy.rungs import Bracket, Rungs
from sksearch._race.entrants import Entrants
from sksearch._race.fold_order import FoldOrder
from sksearch._race.forecast import line_up
from sksearch._race.layout import Layout, RaceSettings
from sksearch._race.outlook import Move, Outlook
from sksearch._results.ledger import Jump, Ledger
from sksearch._surrogate.beliefs import Beliefs
from sksearch._trials import Fit, Trial

_SMALLEST_BATCH, _LARGEST_BATCH = 2, 30
_FITS_PER_PLACE_IN_A_BATCH = 10  # batches grow with the search
_FRONT_RUNNERS = 30  # whose paused models stay in memory


@dataclass
class Race:
    entrants: Entrants
    ledger: Ledger
    rungs: Rungs
    options: PolicyOptions
    settings: RaceSettings
    beliefs: Beliefs
    seed: int

    def __post_init__(self) -> None:
        ledger, self.sampler, self._full = self.ledger, self.entrants.sampler, self.rungs.full
        self._layout = Layout(self.sampler, self.rungs, ledger.folds, self.options, self.settings)
        large = ledger.folds.screening
        start = large[self.seed % len(large)] if self._layout.compares_on_one_fold else None
        self._fold_order = FoldOrder(self.seed, start)
        self._rng, self._turn = np.random.default_rng([self.seed, 5]), 0
        self._front_runners: list[int] = []
        self._first_to_lead: dict[float, int] = {}  # by score

    def plan(self) -> Plan:
        return self._layout.plan()

    def batches(self) -> Batches:
        ledger, plan = self.ledger, self.plan()
        self.sampler.enter(list(filter(self.sampler.contains, ledger.results)))  # of earlier stages
        if initial := self.sampler.enter(list(self.options.initial)):
            yield Batch(ledger.trials(initial, self._full, ledger.open_bracket(), 0))
        own = plan.brackets[bool(self.options.initial) :]
        self._account = Account(ledger, None if plan.repeats else own)
        self._number, self._n_before = ledger.open_bracket(), len(self.sampler.entered)
        yield from self._open()
        while trials := self._next_trials():
            yield self._batch(trials)
        if (n := self._layout.n_completed) > 0:
            ranked = sorted(self.sampler.entered, key=ledger.standing, reverse=True)
            left = [each for each in ranked if ledger.is_unfinished(each, self._full)][: int(n)]
            yield Batch(ledger.trials(left, self._full, ledger.open_bracket(), 0))

    def _open(self) -> Batches:
        """Spread settings over the space and the folds, on the first rung that can judge."""
        ledger, layout = self.ledger, self._layout
        entrants = self.entrants.opening(layout.width, layout.most_entries, layout.owed_values)
        self._fold_order.deal(entrants)
        self._front_runners, n_probes = entrants, judging.n_to_probe(len(ledger.folds))
        for level in self.rungs.levels:
            levels = layout.opening_levels if level == self.rungs.levels[0] else [level]
            trials = [self._trial(candidate, each) for candidate in entrants for each in levels]
            trials = [each for each in trials if each.folds]
            if level < self._full and judging.is_untested(ledger, level):
                probes = [each for each in trials if each.candidate in entrants[:n_probes]]
                trials = trials[len(probes) :]
                yield Batch(probes, entrants, expecting(trials))
            if level == self._full or not judging.cannot_judge(ledger, level):
                yield self._batch(trials)
                yield self._batch(self._affordable(self._checks_of(level)))
                return

    def _checks_of(self, level: int) -> list[Trial]:
        """Settings from all through a small budget's ranking show what that ranking is worth."""
        scores = self.ledger.scores_at[level]
        ranked = [each for each in self.sampler.entered if each in scores]
        if level == self._full or not ranked:
            return []
        ranked.sort(key=scores.__getitem__, reverse=True)
        chosen = dict.fromkeys(
            ranked[int(share * len(ranked))] for share in self._layout.checked_ranks
        )
        return [
            self._trial(each, self._full) for each in chosen if self.ledger.reached(each) == level
        ]

    def _next_trials(self) -> list[Trial]:
        """Those that pay, or else those that are owed. None are left when the race is over."""
        self._turn += 1
        if trials := self._affordable(self._retries() or self._free_promotions()):
            return trials
        if (outlook := self._outlook(self.ledger, self.beliefs, self._turn)) is None:
            return self._without_a_model()
        tried = outlook.field.tried
        ranks = np.argsort(outlook.mean[: len(tried)], kind="stable")
        self._front_runners = [tried[index] for index in ranks[:_FRONT_RUNNERS]]
        leader = tried[outlook.leader]
        is_late = self._account.share_spent() > self._layout.models_share
        if is_late and (trials := self._neighbours_of(leader)):
            return trials
        is_cautious = self._rng.random() < self.settings.caution
        moves = outlook.moves(self._batch_size(), may_jump=not is_cautious)
        paying = [each for each in moves if each.worth > self._layout.price] or moves[:is_cautious]
        if trials := self._affordable(self._trials_of(outlook, paying)):
            return trials
        n = int(min(self._n_owed(), WIDEST_BATCH))
        if n > 0 and (trials := self._newcomers(outlook, n // 2 if n > len(moves) + 1 else n)):
            return trials
        if trials := self._neighbours_of(leader) or self._finish(leader):
            return trials
        n_left = int(min(self._account.resources_left() / self._full, self.sampler.size))
        if self.settings.ends_by_a_jump and moves and not paying and n_left:
            rung, risk = len(self.rungs.levels) - 1, float(outlook.gains.max())
            self.ledger.add_jump(Jump(self._number, rung, rung + 1, risk, n_left))
        return []

    def _levels(self, ledger: Ledger) -> list[int]:
        *lower, full = self.rungs.levels
        return [*(each for each in lower if not judging.cannot_judge(ledger, each)), full]

    def _outlook(self, ledger: Ledger, beliefs: Beliefs, turn: int) -> Outlook | None:
        alive = self.entrants.alive(ledger)
        if not alive or not beliefs.update(ledger.observations, self._full):
            return None
        field = self.entrants.field(alive, ledger, beliefs, turn, with_new=self._room() > 0)
        return Outlook(ledger, beliefs, field, self.rungs, self._levels(ledger), self._fold_order)

    def _without_a_model(self) -> list[Trial]:
        """Where all tie or fail, only other settings can do better. They get one more opening."""
        ledger, level = self.ledger, self._levels(self.ledger)[0]
        n_entered = len(self.sampler.entered) - self._n_before
        n_owed = min(self._n_owed(), WIDEST_BATCH)
        n = min(max(2 * self._layout.width - n_entered, n_owed), self._room())
        trials = [self._trial(each, level) for each in self.sampler.draw(int(max(n, 0)))]
        if trials := trials if n_owed else self._affordable(trials):
            return trials
        scores = ledger.scores_at[level]
        best = heapq.nlargest(self._batch_size(), scores, key=scores.__getitem__)
        rising = [each for each in best if ledger.reached(each) < self._full]
        if trials := self._affordable([self._trial(each, self._full) for each in rising]):
            return trials
        leader = max(self.entrants.alive(ledger), key=ledger.standing, default=None)
        return [] if leader is None else self._neighbours_of(leader) or self._finish(leader)

    def _retries(self) -> list[Trial]:
        """For those whose failure may be a smaller budget's fault."""
        ledger, levels = self.ledger, self._levels(self.ledger)
        return [
            self._trial(each, next(level for level in levels if level > ledger.reached(each)))
            for each in self.sampler.entered
            if 0 < ledger.reached(each) < self._full and ledger.deserves_retry(each)
        ]

    def _free_promotions(self) -> list[Trial]:
        """A model that has stopped by itself is at the full budget already."""
        return [
            self._trial(each, self._full)
            for each in self._front_runners
            if self.ledger.reached(each) < self._full and self.ledger.has_stopped(each)
        ]

    def _newcomers(self, outlook: Outlook, n: int) -> list[Trial]:
        """The best of the settings that `n_iter` still asks for, at the smallest budget."""
        moves = outlook.moves(min(n, _LARGEST_BATCH), may_jump=False, only_new=True)
        trials = self._trials_of(outlook, moves)
        self.sampler.enter([each.candidate for each in trials])
        level = outlook.levels[0]
        return trials + [self._trial(each, level) for each in self.sampler.draw(n - len(trials))]

    def _neighbours_of(self, leader: int) -> list[Trial]:
        """Each gets a full fit whatever the model says, since it is often wrong so near the top."""
        score = self.ledger.scores_at[self._full].get(leader)
        if score is not None and self._first_to_lead.setdefault(score, leader) != leader:
            return []  # or the lead would wander over a plateau
        room, entered = self._room(), self.sampler.entered
        near = self.entrants.unseen_neighbours(self.ledger, self.beliefs, leader)
        chosen = [each for each in near if each in entered or (room := room - 1) >= 0]
        return self._affordable([self._trial(each, self._full) for each in chosen])

    def _finish(self, leader: int) -> list[Trial]:
        """The leader's other folds. Between batches of them it may yet be overtaken."""
        ledger, n_groups = self.ledger, len(self.ledger.folds)
        if not ledger.is_unfinished(leader, self._full):
            return []
        whole = self._trial(leader, self._full, n_groups)
        if self._affordable([whole]):
            return [self._trial(leader, self._full, self._batch_size())]
        has_room = self._can_afford(Counter({self._full: len(whole.folds)}))
        return [whole] if has_room or ledger.best_at(self._full) is None else []

    def _batch_size(self) -> int:
        growing = len(self.ledger.log) // _FITS_PER_PLACE_IN_A_BATCH
        automatic = min(max(_SMALLEST_BATCH, growing), _LARGEST_BATCH)
        return self.settings.batch_size or automatic

    def _room(self) -> float:
        return self._layout.most_entries - (len(self.sampler.entered) - self._n_before)

    def _n_owed(self) -> float:
        return self._room() if self._layout.n_owed else 0

    def _trial(self, candidate: int, level: int, n_groups: int = 1) -> Trial:
        ledger, point = self.ledger, self.sampler.candidates.points[candidate]
        groups = self._fold_order.left(
            ledger, candidate, point, level, self.beliefs.deciding_groups
        )
        groups = groups[: n_groups * (ledger.reached(candidate) <= level)]
        rung = sum(each < level for each in self.rungs.levels)
        folds = ledger.folds.folds_of(groups)
        return Trial(candidate, level, folds, self._number, rung, ledger.stage)

    def _trials_of(self, outlook: Outlook, moves: Iterable[Move]) -> list[Trial]:
        field, trials, room = outlook.field, dict[int, Trial](), self._room()
        for move in moves:
            candidate = field.candidate(move.place, self.sampler.candidates)
            is_new = move.place >= len(field.tried)
            # A new point's setting may have been tried under another one.
            if is_new and (self.ledger.reached(candidate) or (room := room - 1) < 0):
                continue
            trials.setdefault(candidate, self._trial(candidate, move.level))
        return list(trials.values())

    def _can_afford(self, n_fits: Counter[int]) -> bool:
        """So many at each budget."""
        fraction = 1 / self.ledger.folds.n_folds
        return self._account.can_afford(Bracket(tuple(n_fits.values()), tuple(n_fits), fraction))

    def _affordable(self, trials: list[Trial]) -> list[Trial]:
        """As many as leave room for the settings that are owed, and to finish a leader."""
        folds, chosen = self.ledger.folds, list[Trial]()
        has_winner = self.ledger.best_at(self._full) is not None
        n_fits = Counter({self._full: folds.n_folds - has_winner})
        n_owed = 0 if self._layout.is_endless else self._n_owed()
        for trial in trials:
            wanted = n_fits + Counter({trial.resources: len(trial.folds)})
            n_left = max(n_owed - (trial.candidate not in self.sampler.entered), 0)
            reserved = {self.rungs.levels[0]: round(n_left * folds.group_fraction * folds.n_folds)}
            if self._can_afford(wanted + Counter(reserved)):
                chosen.append(trial)
                n_fits, n_owed = wanted, n_left
        return chosen

    def _batch(self, trials: list[Trial]) -> Batch:
        self.sampler.enter([trial.candidate for trial in trials])
        turn = self._turn + 1

        def likely_next(finished: Mapping[Fit, float], n: int) -> list[Fit]:
            ledger = self.ledger.with_results(trials, finished)
            outlook = self._outlook(ledger, self.beliefs.fork(), turn)
            return line_up(outlook, self.entrants, trials, n, self._layout.price) if outlook else []

        return Batch(trials, self._front_runners, likely_next)
