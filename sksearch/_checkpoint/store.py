"""The fits in a checkpoint that belong to a search, and those that it adds."""

import json
import threading
import uuid
from collections import defaultdict
from dataclasses import fields, replace

from sksearch._checkpoint.agreement import Noise, choose_fits
from sksearch._checkpoint.contexts import (
    MIXED_THREADS,
    Context,
    Identity,
    has_a_score,
    write_context,
)
from sksearch._checkpoint.file import CheckpointFile
from sksearch._checkpoint.keys import FitKey, FitKeys
from sksearch._checkpoint.trust import Repeat, Trust
from sksearch._results.outcome import Outcome
from sksearch._trials import Fit
from sksearch._warning import warn_user

_FITS_BEFORE_MEASURING_NOISE = 6


class StaleFitsError(Exception):
    """The search has read scores that do not hold, and must begin again."""


class FitStore:
    """A search reads stored fits on trust, and must `check` them before it trains or ends.

    The check can then choose among all the fits that it has read, whose settings the file lacks.
    """

    def __init__(
        self,
        file: CheckpointFile,
        identity: Identity,
        contexts: list[Context],
        threads: int,
        with_train_scores: bool,
    ) -> None:
        self._file, self._identity = file, identity
        self._with_train_scores = with_train_scores
        self._own = Context(uuid.uuid4().hex, threads)  # what this process has measured
        self._target: Context | None = None  # where new fits go
        self._trust = Trust(contexts, self._own)
        self._lock = threading.Lock()  # some backends deliver results on a thread of theirs
        self._is_writing = self._has_read = self._has_measured_noise = self._has_warned = False

    def begin(self, keys: FitKeys, lowest_budget: int) -> None:
        """Call it for each attempt at the search, once the workers exist."""
        self._keys, self._lowest_budget = keys, lowest_budget
        self._earlier = dict(self._own.fits)  # of an attempt that was given up
        self._unchecked: dict[Context, dict[Fit, Outcome]] = defaultdict(dict)
        self._cheap: dict[Fit, Outcome] = {}  # those at the lowest budget, to measure noise on
        self.n_reused = 0
        self._file.writer.start()

    @property
    def has_unchecked_fits(self) -> bool:
        return bool(self._unchecked)

    def _find(self, fit: Fit) -> tuple[Context, Outcome] | None:
        for context in self._trust.contexts:
            outcome = context.find(fit, self._keys)
            if outcome and (outcome.train or not self._with_train_scores):
                return context, outcome
        outcome = self._earlier.get(self._keys.of(fit))
        return (self._own, outcome) if outcome else None

    def has(self, fit: Fit) -> bool:
        return self._find(fit) is not None

    def load(self, fit: Fit) -> Outcome | None:
        if (found := self._find(fit)) is None:
            return None
        context, outcome = found
        if context is self._own:
            self.save(fit, outcome)
            return outcome
        self._has_read, self.n_reused = True, self.n_reused + 1
        if context not in self._trust.trusted:
            self._unchecked[context][fit] = outcome
        elif context.is_version_1:
            self._write(self._keys.of(fit), outcome)
        return outcome if self._with_train_scores else replace(outcome, train={})

    def save(self, fit: Fit, outcome: Outcome) -> None:
        if not has_a_score(outcome):
            return
        key = self._keys.of(fit)
        if fit.resources <= self._lowest_budget:
            self._cheap[fit] = outcome
        self._write(key, outcome)
        self._own.fits[key] = outcome

    def _write(self, key: FitKey, outcome: Outcome) -> None:
        with self._lock:
            if self._target is None:
                self._target = self._own
            target, writes = self._target, {key: outcome}
            if not self._is_writing:
                self._is_writing = True
                if target.threads != self._own.threads:
                    target.threads = MIXED_THREADS
                write_context(self._file, self._identity, target)
                if target is self._own:  # they will tell it from the contexts that failed the check
                    writes = self._own.fits | writes
            for each, written in writes.items():
                # asdict would make deep copies, which doubles the cost of a save.
                text = json.dumps({f.name: getattr(written, f.name) for f in fields(written)})
                statement = "INSERT OR REPLACE INTO fits VALUES (?, ?, ?, ?, ?)"
                self._file.writer.write(statement, target.name, *each, text)

    def fits_for_measuring_noise(self) -> dict[Fit, Outcome]:
        """A few, once, early in a search that has begun a new context."""
        is_due = self._target is self._own and len(self._cheap) >= _FITS_BEFORE_MEASURING_NOISE
        if not is_due or self._has_measured_noise or self._own.noise.differences:
            return {}
        self._has_measured_noise, cheap = True, dict(self._cheap)
        return {fit: cheap[fit] for fit in choose_fits(cheap, self._keys.candidates.choices)}

    def add_noise(self, first: Outcome, second: Outcome) -> None:
        self._own.noise += Noise.between([(first, second)])
        write_context(self._file, self._identity, self._own)

    def check(self, repeat: Repeat) -> None:
        """Raises `StaleFitsError` if the fits that were read do not hold."""
        trust = self._trust
        for context, read in self._unchecked.items():
            if not trust.judge(context, read, self._keys, repeat):
                raise StaleFitsError
            if context.is_version_1:  # under today's keys they outlive more edits
                for fit, outcome in read.items():
                    self._write(self._keys.of(fit), outcome)
            elif self._target is None:
                self._target = context
        self._unchecked.clear()
        if trust.most_fits_dropped and not trust.trusted and not self._has_warned:
            self.warn(
                f"holds {trust.most_fits_dropped} fits of this search, but their scores differ "
                "from what the same fits give now. Some code, library, variable or file that the "
                "estimator or the scorer uses has changed"
            )

    def finish(self, repeat: Repeat) -> None:
        self.check(repeat)
        if not self._has_read and any(self._trust.contexts):
            self.warn(
                "holds fits of this estimator on these data, but their settings, budgets or "
                "return_train_score differ from this search's"
            )

    def warn(self, finding: str) -> None:
        self._has_warned = True
        warn_user(
            f"The checkpoint {str(self._file.path)!r} {finding}. The stored fits are not used, "
            "and stay in the file."
        )
