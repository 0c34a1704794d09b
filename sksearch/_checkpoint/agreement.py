"""Which fits to run again, and whether their scores agree with the stored ones."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from sksearch._results.outcome import Outcome
from sksearch._trials import Fit

_N_REPEATED_FITS = 3
# As fractions of a score. Other thread counts add in another order, and solvers magnify that.
ROUNDING, ROUNDING_ON_OTHER_THREADS = 1e-7, 1e-3
_NOISE_WIDTHS = 4  # six known differences and three new ones exceed it once in 700 times
_NEARLY_AS_CHEAP, _NEGLIGIBLE_SECONDS = 2, 0.02


@dataclass
class Noise:
    """By metric, the differences between two runs of the same fit."""

    differences: dict[str, list[float]] = field(default_factory=dict)

    def __add__(self, other: "Noise") -> "Noise":
        own, others = self.differences, other.differences
        return Noise({name: own.get(name, []) + others.get(name, []) for name in own | others})

    @classmethod
    def between(cls, pairs: Iterable[tuple[Outcome, Outcome]]) -> "Noise":
        noise = cls()
        for one, other in pairs:
            first, second = named_scores(one), named_scores(other)
            for name in first.keys() & second.keys():
                if math.isfinite(difference := first[name] - second[name]):
                    noise.differences.setdefault(name, []).append(difference)
        return noise

    def explains(self, stored: list[Outcome], runs: list[list[Outcome]], rounding: float) -> bool:
        """Whether the stored scores are those of the same fits in some other runs."""
        excesses: dict[str, list[float]] = {}
        for outcome, *others in zip(stored, *runs, strict=True):
            others = [other for other in others if other.test.keys() == outcome.test.keys()]
            if not others:
                return False
            repeated = list(map(named_scores, others))
            for name, score in named_scores(outcome).items():
                again = [each.get(name, score) for each in repeated]  # train scores may be absent
                excesses.setdefault(name, []).append(_excess(score, again, rounding))
        return all(
            _size(each) <= _NOISE_WIDTHS * _size(self.differences.get(name, []))
            for name, each in excesses.items()
        )


def named_scores(outcome: Outcome) -> dict[str, float]:
    return {
        f"{side} {metric}".strip(): math.nan if score is None else score
        for side, scores in (("test", outcome.test), ("train", outcome.train))
        for metric, score in scores.items()
    }


def _excess(score: float, again: list[float], rounding: float) -> float:
    finite = list(filter(math.isfinite, again))
    if not finite or not math.isfinite(score):
        return math.inf if finite or math.isfinite(score) else 0.0
    return max(abs(score - sum(finite) / len(finite)) - rounding * abs(score), 0.0)


def _size(differences: list[float]) -> float:
    return math.hypot(*differences) / math.sqrt(len(differences) or 1)


def choose_fits(
    outcomes: Mapping[Fit, Outcome], settings: list[dict[str, int]], first: Collection[Fit] = ()
) -> list[Fit]:
    """Some of the cheapest that would show a change: `first`, the best, and the least alike."""
    chosen = [fit for fit in outcomes if fit in first][:_N_REPEATED_FITS]
    pool = sorted(_cheapest(outcomes), key=lambda fit: -_leading_score(outcomes[fit]))
    while len(chosen) < _N_REPEATED_FITS and (left := [f for f in pool if f not in chosen]):
        covered = {value for fit in chosen for value in settings[fit.candidate].items()}
        news = [len(settings[fit.candidate].items() - covered) if chosen else 0 for fit in left]
        chosen.append(left[int(np.argmax(news))])
    return chosen


def _leading_score(outcome: Outcome) -> float:
    return next(score for score in named_scores(outcome).values() if math.isfinite(score))


def _cheapest(outcomes: Mapping[Fit, Outcome]) -> list[Fit]:
    """A model that has learnt nothing scores alike under any code, and others then tie with it."""
    marks = {fit: (*fit[1:], _leading_score(outcome)) for fit, outcome in outcomes.items()}
    counts = Counter(marks.values())
    lowest = {mark[:2]: mark for mark in sorted(counts, reverse=True)}
    is_blank = {mark: counts[mark] > 1 and lowest[mark[:2]] == mark for mark in counts}

    def rank(fit: Fit) -> tuple[bool, int, float]:
        return is_blank[marks[fit]], fit.resources, outcomes[fit].seconds

    ranked = sorted(outcomes, key=rank)
    *kind, seconds = rank(ranked[:_N_REPEATED_FITS][-1])
    limit = *kind, _NEARLY_AS_CHEAP * seconds + _NEGLIGIBLE_SECONDS
    return [fit for fit in ranked if rank(fit) <= limit]
