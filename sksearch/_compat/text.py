"""The private method by which scikit-learn's text vectorisers count terms."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# From a vectoriser, its documents and whether its vocabulary is fixed, to that and the counts.
CountTerms = Callable[[Any, Any, bool], tuple[dict[str, int], Any]]


def count_plainly(vectoriser: Any, documents: Any, is_fixed: bool) -> tuple[dict[str, int], Any]:
    return type(vectoriser)._count_vocab(vectoriser, documents, is_fixed)


@contextmanager
def counting_with(count: CountTerms, vectoriser: Any) -> Iterator[None]:
    def count_vocab(raw_documents: Any, fixed_vocab: bool) -> Any:
        return count(vectoriser, raw_documents, fixed_vocab)

    vectoriser._count_vocab = count_vocab
    try:
        yield
    finally:
        del vectoriser._count_vocab
