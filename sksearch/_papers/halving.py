"""Successive halving within one bracket, and running several brackets side by side."""

import heapq
import math
from collections.abc import Callable, Generator, Mapping
from itertools import zip_longest
from typing import Protocol

from sksearch._policy import judging
from sksearch._policy.account import Account
from sksearch._policy.protocol import Batch, Batches, Guess, expecting
from sksearch._policy.rungs import Bracket
from sksearch._results.ledger import Ledger
from sksearch._trials import Fit, Trial

# Given a number and candidates to leave out, finds that many entrants or as many as are left.
SampleCandidates = Callable[[int, list[int]], list[int]]
Round = Generator[Batch, None, list[list[int]]]


class BracketRunner(Protocol):
    def run_round(
        self,
        brackets: list[Bracket],
        sample: SampleCandidates,
        account: Account,
        may_return: bool,
    ) -> Round:
        """Fill and run a round of brackets, and return their entrants.

        `may_return` says whether a candidate that has entered before may be chosen again.
        """


class SuccessiveHalving:
    """Plain halving, with the ready rungs of all brackets in one batch."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def run_round(
        self,
        brackets: list[Bracket],
        sample: SampleCandidates,
        account: Account,
        may_return: bool,
    ) -> Round:
        fields: list[list[int]] = []
        for bracket in brackets:
            fields.append(sample(bracket.width, [each for field in fields for each in field]))
        runs = [
            _halve(self._ledger, field, bracket, account)
            for field, bracket in zip(fields, brackets, strict=True)
            if field
        ]
        for batches in zip_longest(*runs, fillvalue=Batch([])):
            yield _side_by_side(batches)
        return fields


def _side_by_side(batches: tuple[Batch, ...]) -> Batch:
    guesses = [batch.likely_next for batch in batches if batch.likely_next]
    return Batch(
        [trial for batch in batches for trial in batch.trials],
        {candidate for batch in batches for candidate in batch.keep},
        lambda finished, n: [fit for guess in guesses for fit in guess(finished, n)],
    )


def _halve(ledger: Ledger, entrants: list[int], bracket: Bracket, account: Account) -> Batches:
    number, is_proven = ledger.open_bracket(), False
    for rung, level in enumerate(bracket.levels[:-1]):
        if not is_proven:
            yield from probe(ledger, entrants, level, number, rung)
            is_proven = not judging.cannot_judge(ledger, level)
        if is_proven:
            trials, higher = ledger.trials(entrants, level, number, rung), bracket.levels[rung + 1]
            yield Batch(trials, entrants, leaders_go_on(ledger, entrants, trials, higher))
            entrants = promote(ledger, entrants, bracket, rung, account)
        else:
            entrants = skip_rung(ledger, entrants, bracket, rung, account)
    yield Batch(ledger.trials(entrants, bracket.levels[-1], number, len(bracket.levels) - 1))


def probe(ledger: Ledger, entrants: list[int], level: int, bracket: int, rung: int) -> Batches:
    """Evaluate the first few of a rung, if it has yet to show whether it can judge."""
    if judging.is_untested(ledger, level):
        trials, n = ledger.trials(entrants, level, bracket, rung), judging.n_to_probe()
        yield Batch(trials[:n], entrants, expecting(trials[n:]))


def leaders_go_on(ledger: Ledger, entrants: list[int], batch: list[Trial], level: int) -> Guess:
    """The guess that the best of those who have finished a batch will get a larger budget."""

    def guess(finished: Mapping[Fit, float], n: int) -> list[Fit]:
        told = ledger.with_results(batch, finished)
        ranked = heapq.nlargest(n, filter(told.reached, entrants), key=told.standing)
        return [fit for trial in told.trials(ranked, level, 0, 0) for fit in trial.fits]

    return guess


def skip_rung(
    ledger: Ledger, entrants: list[int], bracket: Bracket, rung: int, account: Account
) -> list[int]:
    """All go on from a rung that cannot judge, as far as the account allows."""
    level, quota = bracket.levels[rung], bracket.sizes[rung + 1]
    account.release(sum(ledger.reached(each) < level for each in entrants), level)
    n_more = account.overdraw(max(len(entrants) - quota, 0), bracket.levels[rung + 1])
    return entrants[: quota + n_more]


def promote(
    ledger: Ledger, entrants: list[int], bracket: Bracket, rung: int, account: Account
) -> list[int]:
    """The best of a finished rung, and those whom it cannot tell from them."""
    (level, higher), quota = bracket.levels[rung : rung + 2], bracket.sizes[rung + 1]
    scores = ledger.scores_at[level]
    earlier = ledger.scores_at[bracket.levels[rung - 1]] if rung else {}
    ranked = sorted(
        (candidate for candidate in entrants if candidate in scores),
        key=lambda candidate: (-scores[candidate], -earlier.get(candidate, -math.inf)),
    )
    best, rest = ranked[:quota], ranked[quota:]
    if rest:
        extra = _tied(best, rest, scores, earlier)
        if any(judging.last_gain(ledger, each, level) < 0 for each in best):
            extra += still_improving(ledger, rest, level, scores[best[0]])[:quota]
        extra = list(dict.fromkeys(extra))
        best += extra[: account.overdraw(len(extra), higher)]
    passed = unjudged(ledger, entrants, level)
    account.add_to_plan(sum(ledger.reached(each) == level for each in passed), higher)
    return best + passed


def _tied(
    best: list[int], rest: list[int], scores: dict[int, float], earlier: dict[int, float]
) -> list[int]:
    last = best[-1]
    tied = [candidate for candidate in rest if scores[candidate] == scores[last]]
    all_tie = scores[best[0]] == scores[rest[-1]]
    if not all_tie and earlier.get(last, math.inf) < scores[last]:
        # Scores that rise in step come from one model under several names; one will do.
        return [candidate for candidate in tied if earlier.get(candidate) != earlier[last]]
    return tied


def still_improving(ledger: Ledger, candidates: list[int], level: int, bar: float) -> list[int]:
    """Those that pass the bar if their next gain is half of their last; the best first."""
    hopes = {
        each: ledger.scores_at[level][each] + gain / 2
        for each in candidates
        if each in ledger.scores_at[level] and (gain := judging.last_gain(ledger, each, level)) > 0
    }
    return sorted((each for each in hopes if hopes[each] > bar), key=hopes.__getitem__)[::-1]


def unjudged(ledger: Ledger, entrants: list[int], level: int) -> list[int]:
    """Those that are past this rung already, or whose failure may be the budget's fault."""
    return [
        candidate
        for candidate in entrants
        if (
            result.may_be_budgets_fault
            if (result := ledger.results.get(candidate, {}).get(level))
            else ledger.reached(candidate) > level
        )
    ]
