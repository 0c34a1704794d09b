"""Successive halving within one bracket, and running several brackets side by side."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Protocol

from sksearch._schedules.history import History, Steps, Trial
from sksearch._schedules.rungs import Bracket

# Given a number and candidates to leave out, finds that many entrants or as many as are left.
SampleCandidates = Callable[[int, list[int]], list[int]]
Round = Generator[list[Trial], None, list[list[int]]]


@dataclass
class Allowance:
    """Resources that may be spent beyond the plan."""

    left: float = math.inf

    def take(self, wanted: int, each: int) -> int:
        """Pay for up to `wanted` evaluations of `each` resources, and return how many."""
        granted = int(min(wanted, max(self.left, 0) / each))
        self.left -= granted * each
        return granted


class BracketRunner(Protocol):
    def run_round(
        self,
        brackets: list[Bracket],
        sample: SampleCandidates,
        allowance: Allowance,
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
        allowance: Allowance,
        may_return: bool,
    ) -> Round:
        fields: list[list[int]] = []
        for bracket in brackets:
            fields.append(sample(bracket.width, [each for field in fields for each in field]))
        runs = [
            _halve(self._history, field, bracket, allowance)
            for field, bracket in zip(fields, brackets, strict=True)
            if field
        ]
        for rungs in zip_longest(*runs, fillvalue=[]):
            yield [trial for rung in rungs for trial in rung]
        return fields


def _halve(history: History, entrants: list[int], bracket: Bracket, allowance: Allowance) -> Steps:
    number = history.open_bracket()
    for rung, level in enumerate(bracket.levels):
        yield history.trials(entrants, level, number, rung)
        if level < bracket.levels[-1]:
            entrants = promote(history, entrants, bracket, rung, allowance)


def promote(
    history: History, entrants: list[int], bracket: Bracket, rung: int, allowance: Allowance
) -> list[int]:
    """The best of a finished rung, those tied with them, and those that it could not judge."""
    level, quota = bracket.levels[rung], bracket.sizes[rung + 1]
    scores = history.scores_at[level]
    earlier = history.scores_at[bracket.levels[rung - 1]] if rung else {}
    ranked = sorted(
        (candidate for candidate in entrants if candidate in scores),
        key=lambda candidate: (-scores[candidate], -earlier.get(candidate, -math.inf)),
    )
    if len(ranked) > quota:
        last = ranked[quota - 1]
        tied = [candidate for candidate in ranked[quota:] if scores[candidate] == scores[last]]
        is_blind = scores[ranked[0]] == scores[ranked[-1]]
        if not is_blind and earlier.get(last, math.inf) < scores[last]:
            # Scores that rise in step come from one model under several names; one will do.
            tied = [candidate for candidate in tied if earlier.get(candidate) != earlier[last]]
        ranked = ranked[:quota] + tied[: allowance.take(len(tied), bracket.levels[rung + 1])]
    return ranked + unjudged(history, entrants, level)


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
