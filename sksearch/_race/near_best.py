"""Finishing the candidates that a callable `refit` may prefer to the best."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from sksearch._policy.protocol import Batch, Batches, Plan, Policy
from sksearch._policy.rungs import Bracket
from sksearch._race.entrants import Entrants
from sksearch._results.ledger import Ledger
from sksearch._results.rows import score_table
from sksearch._space.candidates import Sampler
from sksearch._surrogate.beliefs import Beliefs

_MOST_STANDARD_ERRORS = 6
_LEAST_CHANCE = 0.04
_BATCH = 8
_FEWEST_FINALISTS = 3


@dataclass
class NearBest:
    """It follows any policy. `may_add` lets it try the settings of a grid that were not drawn.

    Near means within the standard deviation of the best candidate's folds, on any metric. That
    holds the standard error, and is what scikit-learn's one-standard-error rule uses. Of several
    metrics, it also finishes what no other setting beats on all: any trade-off chooses among those.
    """

    policy: Policy
    sampler: Sampler
    ledger: Ledger
    beliefs_for: Callable[[str], Beliefs]  # new ones, by metric
    may_add: bool

    def __post_init__(self) -> None:
        self.may_add &= self.sampler.is_listed

    def plan(self) -> Plan:
        plan = self.policy.plan()
        if plan.is_exhaustive or plan.repeats:
            return plan
        n_tried = sum(sum(bracket.sizes) for bracket in plan.brackets)
        most = self.sampler.size if self.may_add else min(n_tried, self.sampler.size)
        brackets = [*plan.brackets, Bracket((int(most),), (self.ledger.top,))]
        return replace(plan, brackets=brackets, revisits=True)

    def batches(self) -> Batches:
        yield from self.policy.batches()
        ledger, sampler, folds = self.ledger, self.sampler, self.ledger.folds
        pool = Entrants(sampler, 0).alive(ledger)
        if self.may_add:
            pool += map(sampler.candidates.add_point, sampler.proposals([]))
        models = {metric: self.beliefs_for(metric) for metric in ledger.metrics}
        bracket, stage = ledger.open_bracket(), ledger.log[-1].stage if ledger.log else 0
        while ledger.best_at(ledger.top) is not None:
            pool = [each for each in dict.fromkeys(pool) if ledger.is_unfinished(each, ledger.top)]
            if not pool or not (chosen := self._choose(pool, models)):
                return
            trials = []
            for trial in ledger.trials(chosen, ledger.top, bracket, 0):
                group = folds.group_of[trial.folds[0]]
                trials.append(replace(trial, folds=folds.members[group], stage=stage))
            yield Batch(trials, keep=pool)

    def _choose(self, pool: list[int], models: dict[str, Beliefs]) -> list[int]:
        ledger, sampler = self.ledger, self.sampler
        rows = [r for r in ledger.rows() if r.is_complete and r.trial.resources == ledger.top]
        rows = [row for row in rows if not row.failed]
        near, chances, beaten = set[int](), np.zeros(len(pool)), list[np.ndarray]()
        for metric, beliefs in models.items():
            table = score_table(rows, ledger.n_splits, metric)[:, ledger.folds.all]
            if np.isnan(means := np.where(np.isfinite(table), table, np.nan).mean(axis=1)).all():
                continue
            means, best = np.nan_to_num(means, nan=np.nanmin(means)), np.nanargmax(means)
            width = min(1, _MOST_STANDARD_ERRORS / math.sqrt(table.shape[1])) * table[best].std()
            is_near = means >= means[best] - width
            near |= {row.trial.candidate for row, its in zip(rows, is_near, strict=True) if its}
            if beliefs.update(ledger.observations_of(metric), ledger.top):
                below = _chances_below(beliefs, ledger, metric, pool, [means[best] - width, *means])
                chances, beaten = np.maximum(chances, 1 - below[0]), [*beaten, below[1:]]
        if len(beaten) > 1:
            chances = np.maximum(chances, 1 - np.prod(beaten, axis=0).max(axis=0))
        # The model has its blind spots, so the neighbours of what is near get a fit without it.
        beside = {point.tobytes() for each in near for point in sampler.neighbours(each)}
        is_beside = [sampler.candidates.points[each].tobytes() in beside for each in pool]
        is_fresh = [ledger.reached(each) < ledger.top or not beaten for each in pool]
        chances[np.logical_and(is_beside, is_fresh)] = 1
        n = np.sum(chances > _LEAST_CHANCE) or _FEWEST_FINALISTS - len(ledger.finalists(ledger.top))
        return [pool[i] for i in np.argsort(-chances, kind="stable")[: np.clip(n, 0, _BATCH)]]


def _chances_below(
    beliefs: Beliefs, ledger: Ledger, metric: str, pool: list[int], bars: list[float]
) -> np.ndarray:
    """That a candidate's mean is below a bar, with a row for each bar."""
    finalists = list(ledger.finalists(ledger.top))
    prediction = beliefs.predict(beliefs.codes([*pool, *finalists]), [*pool, *finalists])
    # The model averages logarithms, so it is held to the means of the finalists.
    means = np.array([np.mean([*ledger.scores_of(each, metric).values()]) for each in finalists])
    offsets = prediction.mean[len(pool) :] - beliefs.scale.log_loss(means)
    offset = np.nanmedian(offsets) if not np.isnan(offsets).all() else 0.0
    mean, sd = prediction.mean[: len(pool)] - offset, prediction.sd()[: len(pool)]
    return ndtr((mean - beliefs.scale.log_loss(np.array(bars))[:, None]) / sd)
