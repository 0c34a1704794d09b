"""Finishing the candidates that may be about as good as the best, for a callable `refit`."""

import math
from dataclasses import replace

import numpy as np

from sksearch._policy.protocol import Batch, Batches, Plan, Policy
from sksearch._policy.rungs import Bracket
from sksearch._results.ledger import Ledger
from sksearch._space.candidates import Sampler
from sksearch._surrogate.surrogate import Surrogate
from sksearch._trials import Trial

_MOST_STANDARD_ERRORS = 6
_DOUBT = 1.64  # in standard deviations: a candidate goes on with a chance of 5% or more
_BATCH = 8
_MOST_LISTED = 1024


class NearBest:
    """It follows any policy. `may_add` lets it try the settings of a grid that were not drawn.

    Near means within the standard deviation of the best candidate's folds. That holds the
    standard error, and is what scikit-learn's example of the one-standard-error rule uses.
    """

    def __init__(
        self,
        policy: Policy,
        sampler: Sampler,
        ledger: Ledger,
        model: Surrogate,
        may_add: bool,
    ) -> None:
        self._policy, self._sampler, self._ledger = policy, sampler, ledger
        self._model, self._full = model, ledger.top
        self._may_add = may_add and sampler.space.is_grid and sampler.space.size <= _MOST_LISTED

    def plan(self) -> Plan:
        plan = self._policy.plan()
        if plan.is_exhaustive or plan.repeats:
            return plan
        n_tried = sum(sum(bracket.sizes) for bracket in plan.brackets)
        most = self._sampler.size if self._may_add else min(n_tried, self._sampler.size)
        brackets = [*plan.brackets, Bracket((int(most),), (self._full,))]
        return replace(plan, brackets=brackets, revisits=True)

    def batches(self) -> Batches:
        yield from self._policy.batches()
        ledger, sampler, full = self._ledger, self._sampler, self._full
        pool = list(ledger.results)
        if self._may_add:
            pool += map(sampler.candidates.add_point, sampler.proposals([]))
        bracket = ledger.open_bracket()
        stage = ledger.log[-1].stage if ledger.log else 0
        while (best := ledger.best_at(full)) is not None:
            pool = [each for each in dict.fromkeys(pool) if ledger.is_unfinished(each, full)]
            begun = [each for each in pool if ledger.reached(each) == full]
            others = [each for each in pool if ledger.reached(each) < full]
            chosen = self._still_near(begun, best) + self._perhaps_near(others, best)
            if not chosen:
                return
            trials = ledger.trials(chosen, full, bracket, 0)
            yield Batch([self._next_folds(each, stage) for each in trials], keep=pool)

    def _next_folds(self, trial: Trial, stage: int) -> Trial:
        folds = self._ledger.folds
        group = next(g for g in folds.in_turn(0) if folds.members[g][0] in trial.folds)
        return replace(trial, folds=folds.members[group], stage=stage)

    def _scores(self, candidate: int) -> np.ndarray:
        """By fold, with NaN for those that it has not had."""
        known = self._ledger.results[candidate][self._full].scores
        return np.array([known.get(fold, np.nan) for fold in self._ledger.folds.all])

    def _bar(self, best: int) -> float:
        scores = self._scores(best)
        return scores.mean() - scores.std() * min(1, _MOST_STANDARD_ERRORS / math.sqrt(len(scores)))

    def _still_near(self, begun: list[int], best: int) -> list[int]:
        """By their lead over the best on the folds that they share."""
        ledger, own = self._ledger, self._scores(best)
        leads = {each: self._scores(each) - own for each in ledger.scores_at[self._full]}
        spreads = [
            np.nanvar(lead, ddof=1)
            for each, lead in leads.items()
            if each != best and np.isfinite(lead).sum() > 1
        ]
        usual = float(np.median(spreads)) if spreads else 2 * own.var()

        def may_reach(lead: np.ndarray) -> bool:
            known = lead[np.isfinite(lead)]
            variance = max(usual, known.var(ddof=1) if len(known) > 1 else own.var())
            doubt = _DOUBT * math.sqrt(variance * (1 / len(known) - 1 / len(lead)))
            return own.mean() + known.mean() + doubt >= self._bar(best)

        return [each for each in begun if may_reach(leads[each])]

    def _perhaps_near(self, others: list[int], best: int) -> list[int]:
        """The neighbours of those that are near, and the likeliest of the rest by the model."""
        ledger, sampler, model, bar = self._ledger, self._sampler, self._model, self._bar(best)
        near = [each for each, score in ledger.finalists(self._full).items() if score >= bar]
        beside = {point.tobytes() for each in near for point in sampler.neighbours(each)}
        chosen = [each for each in others if sampler.candidates.points[each].tobytes() in beside]
        if not others or not model.update(self._full):
            return chosen
        prediction = model.predict(model.features([best, *others]), [self._full])
        best_loss, bar_loss = model.scale.log_loss(np.array([self._scores(best).mean(), bar]))
        excess = prediction.mean[1:] - prediction.mean[0] - (bar_loss - best_loss)
        distances = excess / prediction.sd()[1:]
        likeliest = np.argsort(distances, kind="stable")[:_BATCH]
        return chosen + [others[index] for index in likeliest if distances[index] < _DOUBT]
