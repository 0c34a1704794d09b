"""The groups of fits in a checkpoint, and the searches that they belong to."""

import json
import math
from dataclasses import dataclass, field
from typing import ClassVar

from sksearch._checkpoint.agreement import Noise, named_scores
from sksearch._checkpoint.file import CheckpointFile
from sksearch._checkpoint.keys import FitKey, FitKeys
from sksearch._results.outcome import Outcome
from sksearch._trials import Fit

# A digest for each of "data", "folds", "estimator", "scorer" and "random_state".
Identity = dict[str, str]
MIXED_THREADS = 0


@dataclass(eq=False)
class Context:
    """Fits that agree with each other. A search gets another whenever its results change."""

    is_version_1: ClassVar[bool] = False
    name: str
    threads: int | None = None  # cores per fit, which affect rounding
    noise: Noise = field(default_factory=Noise)
    fits: dict[FitKey, Outcome] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.fits)

    def find(self, fit: Fit, keys: FitKeys) -> Outcome | None:
        return self.fits.get(keys.of(fit))


def has_a_score(outcome: Outcome) -> bool:
    return any(map(math.isfinite, named_scores(outcome).values()))


def _without_failures(fits: dict[FitKey, Outcome]) -> dict[FitKey, Outcome]:
    """They may have had a passing cause. A metric that failed everywhere is left to the check."""
    failed = {
        key: {name for name, score in named_scores(outcome).items() if not math.isfinite(score)}
        | ({"error"} if outcome.score_error else set())
        for key, outcome in fits.items()
        if has_a_score(outcome)
    }
    everywhere = set.intersection(*failed.values()) if failed else set()
    return {key: fits[key] for key, names in failed.items() if names == everywhere}


def read_fits(file: CheckpointFile, context: str) -> dict[FitKey, Outcome]:
    query = "SELECT candidate, resources, fold, outcome FROM fits WHERE context = ?"
    rows = file.read(query, context)
    with file.decoding():
        return _without_failures({FitKey(*key): _decode_outcome(text) for *key, text in rows})


def _decode_outcome(text: str) -> Outcome:
    outcome = Outcome(**json.loads(text))
    outcome.fit_time, outcome.score_time = float(outcome.fit_time), float(outcome.score_time)
    outcome.work = None if outcome.work is None else float(outcome.work)
    return outcome


def read_contexts(file: CheckpointFile) -> list[tuple[Identity, Context]]:
    """Without their fits, and the last written first."""
    query = "SELECT search, context, threads, noise FROM contexts ORDER BY rowid DESC"
    rows = file.read(query) if file.has_table("contexts") else []
    with file.decoding():
        return [
            (dict(json.loads(search)), Context(name, threads, _decode_noise(noise)))
            for search, name, threads, noise in rows
        ]


def _decode_noise(text: str) -> Noise:
    return Noise({metric: list(map(float, each)) for metric, each in json.loads(text).items()})


def write_context(file: CheckpointFile, identity: Identity, context: Context) -> None:
    values = json.dumps(identity), context.threads, json.dumps(context.noise.differences)
    file.writer.write("INSERT OR REPLACE INTO contexts VALUES (?, ?, ?, ?)", context.name, *values)


def nearest_differences(identity: Identity, others: list[Identity]) -> list[str]:
    """The parts that differ in the most similar search, if any has the same data or estimator."""
    found = []
    for other in others:
        parts = [part for part, digest in identity.items() if other.get(part) != digest]
        if "data" in parts:  # other data has other folds, and its own remembered seed
            parts = [part for part in parts if part not in ("folds", "random_state")]
        if not {"data", "estimator"} <= set(parts):
            found.append(parts)
    return min(found, key=lambda parts: (len(parts), "data" in parts), default=[])
