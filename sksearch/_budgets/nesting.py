"""Finding the models inside any estimator, and the code inside any function."""

from collections.abc import Iterator
from types import CodeType
from typing import Any

from sklearn.base import BaseEstimator

_LONGEST_LIST_OF_STEPS = 100


def nested_models(value: Any) -> Iterator[Any]:
    """An unfitted estimator and all within it, but for what its clones share with the caller."""
    if isinstance(value, list | tuple) and len(value) <= _LONGEST_LIST_OF_STEPS:
        for item in value:
            yield from nested_models(item)
    elif hasattr(type(value), "fit") and hasattr(type(value), "get_params"):
        yield value
        own_clone = getattr(type(value), "__sklearn_clone__", BaseEstimator.__sklearn_clone__)
        if own_clone is BaseEstimator.__sklearn_clone__:
            for name, item in getattr(value, "__dict__", {}).items():
                if not name.startswith("_"):
                    yield from nested_models(item)


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions, classes and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)
