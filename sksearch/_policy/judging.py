"""Comparing candidates and budgets by the ledger, and finding out what cannot judge them."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping

from sksearch._results.ledger import Ledger
from sksearch._trials import finite_mean

_TIES_BEFORE_SKIPPING_A_RUNG = 5
_FAILURES_BEFORE_SKIPPING_A_FOLD = 2


def last_gain(ledger: Ledger, candidate: int, level: int) -> float:
    """By how much its score rose from its previous budget to this one."""
    results = ledger.results[candidate]
    previous = max((each for each in results if each < level), default=None)
    return _difference(results[level].scores, results[previous].scores if previous else {})


def _difference(first: Mapping[int, float], second: Mapping[int, float]) -> float:
    """On the folds of both; NaN if there are none."""
    return finite_mean(
        [first[fold] - second[fold] for fold in first if fold in second] or [math.nan]
    )


def is_untested(ledger: Ledger, level: int) -> bool:
    """Whether it is still open if this budget can tell candidates apart."""
    return len(set(ledger.scores_at[level].values())) < 2 and not cannot_judge(ledger, level)


def n_to_probe(n_groups: int = 1) -> int:
    """How many trials, spread over so many groups of folds, settle that question."""
    return n_groups + _TIES_BEFORE_SKIPPING_A_RUNG


def cannot_judge(ledger: Ledger, level: int) -> bool:
    """Whether several candidates have had this budget, and all failed or tied on each fold."""
    scores: dict[int, set[float]] = defaultdict(set)
    n_tried = 0
    for _, resources, group, score in ledger.observations:
        if resources == level:
            n_tried += 1
            scores[group] |= set() if math.isnan(score) else {score}
            if len(scores[group]) > 1:
                return False
    return n_tried >= n_to_probe(max(len(scores), 1))


def unusable_folds(ledger: Ledger) -> set[int]:
    """Those on which nothing has succeeded, and candidates that work elsewhere have failed."""
    has_score: set[int] = set()
    failures: Counter[int] = Counter()
    for results in ledger.results.values():
        own = {f for each in results.values() for f, s in each.scores.items() if not math.isnan(s)}
        has_score |= own
        if own and ledger.top in results:
            failures.update(results[ledger.top].scores.keys() - own)
    needed = min(_FAILURES_BEFORE_SKIPPING_A_FOLD, len(ledger.results))
    return {fold for fold, n in failures.items() if n >= needed} - has_score
