"""Each document is split into terms once, for all folds and all limits on the vocabulary."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from threading import Lock
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.pipeline import Pipeline

from sksearch._compat.text import count_plainly, counting_with
from sksearch._sharing.fold_data import FoldData, PassedOn
from sksearch._sharing.rule import Rest, Rule, Served
from sksearch._sharing.self_test import has_checked_versions
from sksearch._sharing.setting import Setting
from sksearch._trials import Fit

_VECTORISERS = CountVectorizer, TfidfVectorizer
_OF_THE_ANALYSER = "analyzer", "lowercase", "ngram_range", "strip_accents", "token_pattern"
_BYTES_PER_TERM, _BYTES_PER_DOCUMENT = 170, 200


class Terms(Rule):
    """It leaves the fitting to the rule for steps, which asks `FoldData.isolated` first."""

    def key(self, setting: Setting) -> Setting | None:
        cls: Any = type(setting.base)
        if cls is not Pipeline or not has_checked_versions(cls):
            return None
        if setting.needs_model or setting.has_score_params:  # its steps would be copied
            return None
        steps = (setting.params.get(name, step) for name, step in setting.base.steps[:-1])
        return setting if any(type(step) in _VECTORISERS for step in steps) else None

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        return rest.serve(settings, _Analysed(data))

    def describe(self, n_settings: int, n_keys: int, varied: Iterable[str]) -> str:
        return "Each document is split into terms once for all folds."


class _Analysed(PassedOn):
    @contextmanager
    def isolated(
        self, estimator: Any, but_for: Any = None, fit: Fit | None = None
    ) -> Iterator[None]:
        with self._data.isolated(estimator, but_for, fit), ExitStack() as stack:
            if but_for is not None and estimator.steps[-1][1] is but_for:
                steps = {id(step): step for _, step in estimator.steps[:-1]}
                for step in (each for each in steps.values() if type(each) in _VECTORISERS):
                    stack.enter_context(counting_with(self._count, step))
            yield

    def _count(self, vectoriser: Any, documents: Any, is_fixed: bool) -> Any:
        analyser, documents = _analyser_of(vectoriser), list(documents)
        if analyser is None or not documents or any(type(each) is not str for each in documents):
            return count_plainly(vectoriser, documents, is_fixed)
        key, cache = ("terms", analyser), self.workspace.cache
        corpus: _Corpus = cache.find(key) or _Corpus()
        with corpus.lock:
            counted = corpus.count(vectoriser, documents, is_fixed)
            cache.drop(key)  # it may have outgrown the cache
            cache.put(key, corpus, corpus.size)
        return counted or count_plainly(vectoriser, documents, is_fixed)


def _analyser_of(vectoriser: Any) -> Hashable:
    """All that decides a text's terms. None if a user's code has a say, or files do."""
    values = [getattr(vectoriser, name) for name in (*_OF_THE_ANALYSER, "stop_words")]
    if vectoriser.input != "content" or vectoriser.preprocessor or vectoriser.tokenizer:
        return None
    is_plain = all(isinstance(each, str | bool | tuple | list | None) for each in values)
    return repr(values) if is_plain else None


class _Corpus:
    """By document, the numbers of its terms in their order of appearance, and their counts."""

    def __init__(self) -> None:
        self.lock, self.size = Lock(), 0
        self._numbers: dict[str, int] = {}
        self._terms: list[str] = []
        self._documents: dict[str, np.ndarray] = {}

    def _analyse(self, vectoriser: Any, documents: list[str]) -> None:
        analyse, numbers = vectoriser.build_analyzer(), self._numbers
        for document in documents:
            if document not in self._documents:
                counts = Counter(analyse(document))
                found = [numbers.setdefault(term, len(numbers)) for term in counts]
                self._documents[document] = np.array([found, [*counts.values()]], dtype=np.intc)
                self.size += _BYTES_PER_DOCUMENT + len(document) + 8 * len(found)
        self.size += _BYTES_PER_TERM * (len(numbers) - len(self._terms))
        self._terms += islice(numbers, len(self._terms), None)

    def count(self, vectoriser: Any, documents: list[str], is_fixed: bool) -> Any:
        """The vocabulary and the matrix that scikit-learn makes; None if there are no terms."""
        self._analyse(vectoriser, documents)
        rows = [self._documents[document] for document in documents]
        (numbers, counts), columns = np.hstack(rows), np.full(len(self._terms) + 1, -1, np.int32)
        if not 0 < len(numbers) <= np.iinfo(np.int32).max:
            return None
        if is_fixed:
            vocabulary = vectoriser.vocabulary_
            columns[[self._numbers.get(term, -1) for term in vocabulary]] = [*vocabulary.values()]
        else:
            seen = numbers[np.sort(np.unique(numbers, return_index=True)[1])]
            columns[seen] = np.arange(len(seen))
            vocabulary = {self._terms[number]: place for place, number in enumerate(seen.tolist())}
        is_kept = (indices := columns[numbers]) >= 0
        ends = np.cumsum([0, *(row.shape[1] for row in rows)])
        starts = np.append(0, np.cumsum(is_kept))[ends].astype(np.int32)
        sparse_class = type(count_plainly(CountVectorizer(), ["any"], False)[1])
        matrix = sparse_class(
            (counts[is_kept], indices[is_kept], starts),
            shape=(len(rows), len(vocabulary)),
            dtype=vectoriser.dtype,
        )
        matrix.sort_indices()
        return vocabulary, matrix
