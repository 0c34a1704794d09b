"""Successive halving within one bracket, and running several brackets side by side."""

import heapq
import math
from collections.abc import Callable, Generator, Mapping
from itertools import zip_longest
from typing import Protocol

from sksearch._schedules.account import Account
from sksearch._schedules.history import Guess, History, Steps
from sksearch._schedules.rungs import Bracket
from sksearch._trials import Fit, Trial

# Given a number and candidates to leave out, finds that many entrants or as many as are left.
SampleCandidates = Callable[[int, list[int]], list[int]]
Round = Generator[list[Trial], None, list[list[int]]]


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

    def __init__(self, history: History) -> None:
        self._history = history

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
            _halve(self._history, field, bracket, account)
            for field, bracket in zip(fields, brackets, strict=True)
            if field
        ]
        for rungs in zip_longest(*runs, fillvalue=[]):
            yield [trial for rung in rungs for trial in rung]
        return fields


def _halve(history: History, entrants: list[int], bracket: Bracket, account: Account) -> Steps:
    number, is_proven = history.open_bracket(), False
    for rung, level in enumerate(bracket.levels[:-1]):
        history.waiting |= (waiting := set(entrants))
        if not is_proven:
            yield from probe(history, entrants, level, number, rung)
            is_proven = not history.cannot_judge(level)
        if is_proven:
            batch = history.trials(entrants, level, number, rung)
            history.guess = leaders_go_on(history, entrants, batch, bracket.levels[rung + 1])
            yield batch
            entrants = promote(history, entrants, bracket, rung, account)
        else:
            entrants = pass_over(history, entrants, bracket, rung, account)
        history.waiting -= waiting
    yield history.trials(entrants, bracket.levels[-1], number, len(bracket.levels) - 1)


def probe(history: History, entrants: list[int], level: int, bracket: int, rung: int) -> Steps:
    """Evaluate the first few of a rung, if it has yet to show whether it can judge."""
    if history.is_untested(level):
        trials, n = history.trials(entrants, level, bracket, rung), history.n_to_probe()
        history.guess = history.expecting(trials[n:])
        yield trials[:n]


def leaders_go_on(history: History, entrants: list[int], batch: list[Trial], level: int) -> Guess:
    """The guess that the best of those who have finished a batch will get a larger budget."""

    def guess(finished: Mapping[Fit, float], n: int) -> list[Fit]:
        told = history.with_results(batch, finished)
        ranked = heapq.nlargest(n, filter(told.reached, entrants), key=told.standing)
        return [fit for trial in told.trials(ranked, level, 0, 0) for fit in trial.fits]

    return guess


def pass_over(
    history: History, entrants: list[int], bracket: Bracket, rung: int, account: Account
) -> list[int]:
    """All go on from a rung that cannot judge, as far as the account allows."""
    level, quota = bracket.levels[rung], bracket.sizes[rung + 1]
    account.release(sum(history.reached(each) < level for each in entrants), level)
    n_more = account.overdraw(max(len(entrants) - quota, 0), bracket.levels[rung + 1])
    return entrants[: quota + n_more]


def promote(
    history: History, entrants: list[int], bracket: Bracket, rung: int, account: Account
) -> list[int]:
    """The best of a finished rung, and those whom it cannot tell from them."""
    (level, higher), quota = bracket.levels[rung : rung + 2], bracket.sizes[rung + 1]
    scores = history.scores_at[level]
    earlier = history.scores_at[bracket.levels[rung - 1]] if rung else {}
    ranked = sorted(
        (candidate for candidate in entrants if candidate in scores),
        key=lambda candidate: (-scores[candidate], -earlier.get(candidate, -math.inf)),
    )
    best, rest = ranked[:quota], ranked[quota:]
    if rest:
        extra = _tied(best, rest, scores, earlier)
        if any(history.last_gain(each, level) < 0 for each in best):
            extra += catching_up(history, rest, level, scores[best[0]])[:quota]
        extra = list(dict.fromkeys(extra))
        best += extra[: account.overdraw(len(extra), higher)]
    passed = unjudged(history, entrants, level)
    account.add_to_plan(sum(history.reached(each) == level for each in passed), higher)
    return best + passed


def _tied(
    best: list[int], rest: list[int], scores: dict[int, float], earlier: dict[int, float]
) -> list[int]:
    last = best[-1]
    tied = [candidate for candidate in rest if scores[candidate] == scores[last]]
    is_blind = scores[best[0]] == scores[rest[-1]]
    if not is_blind and earlier.get(last, math.inf) < scores[last]:
        # Scores that rise in step come from one model under several names; one will do.
        return [candidate for candidate in tied if earlier.get(candidate) != earlier[last]]
    return tied


def catching_up(history: History, candidates: list[int], level: int, bar: float) -> list[int]:
    """Those that pass the bar if their next gain is half of their last; the best first."""
    hopes = {
        each: history.scores_at[level][each] + gain / 2
        for each in candidates
        if each in history.scores_at[level] and (gain := history.last_gain(each, level)) > 0
    }
    return sorted((each for each in hopes if hopes[each] > bar), key=hopes.__getitem__)[::-1]


def unjudged(history: History, entrants: list[int], level: int) -> list[int]:
    """Those that are past this rung already, or whose failure may be the budget's fault."""
    return [
        candidate
        for candidate in entrants
        if (
            result.excused
            if (result := history.results.get(candidate, {}).get(level))
            else history.reached(candidate) > level
        )
    ]
