"""Seeds for the estimators that have none, so that a search repeats on any thread."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
from sklearn import compose, ensemble, model_selection, pipeline

from sksearch._budgets.libraries.imblearn import sampling_pipelines
from sksearch._budgets.libraries.sklearn_settings import lacks_a_seed
from sksearch._budgets.nesting import nested_models
from sksearch._budgets.subclasses import is_unmodified
from sksearch._randomness import derive_seed

# Each fits a member once, or seeds its clones itself. Any other wrapper may rely on them to differ.
_CONTENT_WITH_ONE_SEED = (
    *(pipeline.Pipeline, pipeline.FeatureUnion),
    *(compose.ColumnTransformer, compose.TransformedTargetRegressor),
    model_selection.FixedThresholdClassifier,
    *(ensemble.VotingClassifier, ensemble.VotingRegressor),
    *(ensemble.BaggingClassifier, ensemble.BaggingRegressor),
    *(ensemble.AdaBoostClassifier, ensemble.AdaBoostRegressor),
)
_MERSENNE_WORDS = 624
_fits_under_way: set[str] = set()


@contextmanager
def seeded_models(estimator: Any, seed: int, first_number: int = 0) -> Iterator[None]:
    """Seed each unseeded model in an estimator by its place, and take the seeds back afterwards.

    Checkpoints hold scores made with these seeds, so the numbering must never change.
    """
    models = list(nested_models(estimator))
    unseeded = {number: each for number, each in enumerate(models) if lacks_a_seed(each)}
    known = (*_CONTENT_WITH_ONE_SEED, *sampling_pipelines())
    wrappers = [each for each in models if unseeded and not is_unmodified(type(each), known)]
    maybe_cloned = {id(inner) for each in wrappers for inner in list(nested_models(each))[1:]}
    fit = os.getpid(), uuid.uuid4().hex if maybe_cloned else ""
    _fits_under_way.add(fit[1])
    for number, model in unseeded.items():
        own = derive_seed(seed, "model", first_number + number)
        model.random_state = _ForkingGenerator(own, (), fit) if id(model) in maybe_cloned else own
    try:
        yield
    finally:
        _fits_under_way.discard(fit[1])
        for model in unseeded.values():
            model.random_state = None


class _ForkingGenerator(np.random.RandomState):
    """Each copy draws other numbers, as if there were no seed, but the same in every run.

    The first copy draws what the seed gives, so a wrapper that makes only one is as if seeded.
    """

    def __init__(self, seed: int, lineage: tuple[int, ...], fit: tuple[int, str]) -> None:
        super().__init__([seed, *lineage, len(lineage)] if any(lineage) else seed)
        self._seed, self._lineage, self._fit, self._copies = seed, lineage, fit, count()

    def _has_drawn(self) -> bool:
        state: Any = self.get_state(legacy=False)
        return bool(state["state"]["pos"] != _MERSENNE_WORDS)

    def _next_copy(self) -> tuple[Any, ...]:
        return self._seed, (*self._lineage, next(self._copies) + self._has_drawn()), self._fit

    def __sklearn_clone__(self) -> "_ForkingGenerator":
        return _ForkingGenerator(*self._next_copy())

    def __reduce__(self) -> Any:
        process, fit = self._fit
        # A fitted model keeps its stream, and opens where sksearch is not installed.
        if self._has_drawn() or process == os.getpid() and fit not in _fits_under_way:
            return super().__reduce__()
        return _ForkingGenerator, self._next_copy()
