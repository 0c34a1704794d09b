"""Standing in for a method of one net or callback, for the length of a fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class _Hook:
    """It pickles as None, since a net may be pickled mid-fit."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._function(*args, **kwargs)

    def __reduce__(self) -> Any:
        return type(None), ()


@contextmanager
def hooked(owner: Any, **functions: Callable[..., Any]) -> Iterator[None]:
    vars(owner).update({name: _Hook(function) for name, function in functions.items()})
    try:
        yield
    finally:
        for name in functions:
            vars(owner).pop(name, None)


def drop_pickled_hooks(net: Any) -> None:
    for owner in net, *(callback for _, callback in net.callbacks_):
        for name, value in list(vars(owner).items()):
            if value is None and callable(getattr(type(owner), name, None)):
                del vars(owner)[name]
