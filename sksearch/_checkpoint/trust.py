"""Deciding which stored fits still hold, by running a few of them again."""

from collections.abc import Callable

from sksearch._checkpoint import agreement
from sksearch._checkpoint.agreement import Noise, choose_fits
from sksearch._checkpoint.contexts import Context, has_a_score
from sksearch._checkpoint.keys import FitKeys
from sksearch._results.outcome import Outcome
from sksearch._trials import Fit

Repeat = Callable[[list[Fit]], list[Outcome]]


class Trust:
    """Sorts the stored `contexts` into trusted and dropped. `own` is what this process measured."""

    def __init__(self, contexts: list[Context], own: Context) -> None:
        self.contexts, self._own = contexts, own  # the former loses those that fail
        self.trusted: list[Context] = []
        self.most_fits_dropped = 0  # in one context, for the warning

    def judge(
        self, context: Context, read: dict[Fit, Outcome], keys: FitKeys, repeat: Repeat
    ) -> bool:
        """Whether a context holds, by some of the fits that were read from it."""
        if context in self.contexts and self._holds(context, read, keys, repeat):
            self.trusted.append(context)
            self._drop(self._contradicting(context))
            return True
        self._drop([context, *self._contradicting(self._own)])
        return False

    def _holds(
        self, context: Context, read: dict[Fit, Outcome], keys: FitKeys, repeat: Repeat
    ) -> bool:
        own = self._own.fits
        known = {fit: own[keys.of(fit)] for fit in read if keys.of(fit) in own}
        first = known or self._suspects(context, read, keys)
        fits = choose_fits(read, keys.candidates.choices, first)
        missing = [fit for fit in fits if fit not in known]
        known |= zip(missing, repeat(missing), strict=True)
        own |= {keys.of(fit): known[fit] for fit in fits if has_a_score(known[fit])}
        stored, runs = [read[fit] for fit in fits], [[known[fit] for fit in fits]]
        if missing and not self._agrees(context, stored, runs):
            runs.append(repeat(fits))  # the noise may be unknown, or larger than it seemed
            self._own.noise += Noise.between(zip(*runs, strict=True))
        return self._agrees(context, stored, runs)

    def _suspects(self, context: Context, read: dict[Fit, Outcome], keys: FitKeys) -> list[Fit]:
        """A fit or none that the cheapest may not stand for."""
        if context.is_version_1:  # it may hold the scores of inexactly continued models
            lowest = min(fit.resources for fit in read)
            found = [fit for fit in read if fit.resources > lowest and not keys.resource.is_rows]
        else:
            others = self._contradicting(context)
            found = [
                fit
                for fit, outcome in read.items()
                if any(each.fits.get(keys.of(fit), outcome).test != outcome.test for each in others)
            ]
        return sorted(found, key=lambda fit: (fit.resources, read[fit].seconds))[:1]

    def _agrees(self, context: Context, stored: list[Outcome], runs: list[list[Outcome]]) -> bool:
        is_alike = context.threads in (None, self._own.threads)
        rounding = agreement.ROUNDING if is_alike else agreement.ROUNDING_ON_OTHER_THREADS
        return (context.noise + self._own.noise).explains(stored, runs, rounding)

    def _contradicting(self, reference: Context) -> list[Context]:
        """The unjudged contexts that disagree with it on the fits that both have."""
        found = []
        for context in (each for each in self.contexts if each not in self.trusted):
            shared = [key for key in context.fits if key in reference.fits]
            stored, others = ([each.fits[key] for key in shared] for each in (context, reference))
            if not self._agrees(context, stored, [others]):
                found.append(context)
        return found

    def _drop(self, contexts: list[Context]) -> None:
        self.most_fits_dropped = max([self.most_fits_dropped, *map(len, contexts)])
        self.contexts = [each for each in self.contexts if each not in contexts]
