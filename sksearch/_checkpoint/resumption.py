"""Recognising a search in a checkpoint, and taking up what its first run drew by chance."""

import io
import json
from typing import Any

import joblib
import numpy as np

from sksearch._budgets.libraries import adapter_for
from sksearch._budgets.nesting import nested_models
from sksearch._checkpoint import version_1
from sksearch._checkpoint.contexts import nearest_differences, read_contexts, read_fits
from sksearch._checkpoint.file import CheckpointFile
from sksearch._checkpoint.fingerprint import fingerprint
from sksearch._checkpoint.keys import FitKeys
from sksearch._checkpoint.store import FitStore
from sksearch._inputs import Fold, Inputs

_MOST_BYTES_OF_WEIGHTS = 900 * 2**20  # SQLite's limit for one value is a little higher


class Resumption:
    """`estimator` is the search's own copy, and may get the initial weights of the first run."""

    def __init__(self, file: CheckpointFile, estimator: Any, scoring: Any, inputs: Inputs) -> None:
        self._file = file
        data = inputs.X, inputs.y, inputs.fit_params, inputs.score_params
        self._data, self._scorer = fingerprint(data), fingerprint(scoring)
        self._old_problem = None
        if version_1.has_fits(file):
            self._old_problem = version_1.fingerprint([estimator, scoring, *data])
        self._restore_weights(estimator)
        self._estimator = fingerprint(estimator)

    def _restore_weights(self, estimator: Any) -> None:
        models = nested_models(estimator)
        drawn = [each for model in models for each in adapter_for(model).unseeded_weights(model)]
        if not 0 < sum(each.nbytes for each in drawn) < _MOST_BYTES_OF_WEIGHTS:
            return
        np.savez(stream := io.BytesIO(), *drawn)
        for weights in drawn:
            weights.fill(0)
        stored = self._file.remember("weights", fingerprint(estimator), stream.getvalue())
        with self._file.decoding(), np.load(io.BytesIO(stored)) as first_run:
            for weights, name in zip(drawn, first_run.files, strict=True):
                weights[...] = first_run[name]

    def remembered_seed(self, proposal: int) -> int:
        """The seed that the first run on these data drew."""
        seed = self._file.recall("seeds", self._old_problem) if self._old_problem else None
        if seed is None:
            seed = self._file.remember("seeds", self._data, proposal)
        with self._file.decoding():
            return int(seed)

    def remembered_generator(self) -> dict[str, Any]:
        """The state in which the first run on these data found NumPy's global generator."""
        proposal = json.dumps(np.random.get_state(legacy=False), default=np.ndarray.tolist).encode()
        stored = self._file.remember("weights", f"generator {self._data}", proposal)
        with self._file.decoding():
            return json.loads(stored)

    def open_store(
        self, seed: int, folds: list[Fold], keys: FitKeys, n_workers: int, with_train_scores: bool
    ) -> FitStore:
        identity = {"data": self._data, "folds": fingerprint(folds), "estimator": self._estimator}
        identity |= {"scorer": self._scorer, "random_state": str(seed)}
        stored = read_contexts(self._file)
        contexts = [context for search, context in stored if search == identity]
        for context in contexts:
            context.fits = read_fits(self._file, context.name)
        if self._old_problem:
            old = version_1.Version1Context(self._file, [self._old_problem, seed, folds], keys)
            contexts += [old] if len(old) else []
        threads = max(joblib.cpu_count() // n_workers, 1)
        store = FitStore(self._file, identity, contexts, threads, with_train_scores)
        if contexts:
            return store
        if parts := nearest_differences(identity, [search for search, _ in stored]):
            store.warn(f"holds a similar search, which differs in its {' and '.join(parts)}")
        elif self._old_problem is not None:
            store.warn(
                "holds other searches in format version 1, which does not record in what they "
                "differ from this one"
            )
        return store
