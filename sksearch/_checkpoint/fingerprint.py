"""The digests under which fits are stored.

They need not notice every change, because stored fits are checked by running some again. They must
not notice a change that is none, so code counts by what it says, not by the values that it reads.
"""

import random
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np

from sksearch._checkpoint.digest import Digest, learned_attributes
from sksearch._checkpoint.own_code import (
    closure_of,
    globals_read,
    is_installed,
    library_of,
    own_functions,
)
from sksearch._compat import settings_beside_params

_DEEPEST_NESTING = 60
_CONSTANTS = int, float, str, tuple, frozenset, np.ndarray, np.generic


def fingerprint(value: Any) -> str:
    """For what all fits of a search share."""
    return _Fingerprint().of(value)


def value_fingerprint(value: Any) -> str:
    """For one value of a parameter. The check may not cover it, so more of it counts."""
    return _ValueFingerprint().of(value)


class _Fingerprint(Digest):
    def __init__(self) -> None:
        super().__init__()
        self._objects: dict[int, tuple[Any, str]] = {}

    def _add(self, value: Any) -> None:
        try:
            if len(self._ancestors) < _DEEPEST_NESTING:
                super()._add(value)
        except Exception:  # whatever cannot be looked into is left to the check
            self._write("opaque", type(value).__qualname__)

    def _add_object(self, value: Any) -> None:
        if isinstance(value, np.random.RandomState | np.random.Generator | random.Random):
            self._write("generator")  # SciPy's distributions hold the global one
            return
        if id(value) not in self._objects:  # a web of objects has countless paths
            part = self._apart()
            Digest._add_object(part, value)
            self._objects[id(value)] = value, part._hash.hexdigest()
        self._write("object", self._objects[id(value)][1])

    def _add_estimator(self, estimator: Any) -> None:
        parts = [type(estimator), estimator.get_params(deep=False)]
        self._add_all("estimator", [*parts, settings_beside_params(estimator)])

    def _add_definition(self, value: Any) -> None:
        name = getattr(value, "__qualname__", value.__name__)
        self._write("definition", f"{library_of(value)}.{name}")
        if isinstance(value, BuiltinFunctionType):
            self._add(value.__self__)
        self._add_unordered("own code", map(_text_of, own_functions(value)))


def _text_of(function: FunctionType) -> list[Any]:
    code = function.__code__
    constants = [None if each is function.__doc__ else each for each in code.co_consts]
    return [code.co_qualname, code.co_code, constants, code.co_names]


class _ValueFingerprint(_Fingerprint):
    def _add_estimator(self, estimator: Any) -> None:
        super()._add_estimator(estimator)
        if learned_attributes(estimator):
            self._add(vars(estimator))

    def _add_definition(self, value: Any) -> None:
        super()._add_definition(value)
        if is_installed(library_of(value)) and "<" not in getattr(value, "__qualname__", ""):
            return
        if isinstance(value, FunctionType):
            held = [value.__defaults__, value.__kwdefaults__, closure_of(value)]
            self._add_all("values", [*held, _constants(globals_read(value))])
        elif isinstance(value, type):
            held = [_constants(dict(enumerate(closure_of(f)))) for f in own_functions(value)]
            public = {name: each for name, each in vars(value).items() if name[0] != "_"}
            self._add_unordered("values", [*held, _constants(public)])


def _constants(named: dict[Any, Any]) -> dict[Any, Any]:
    return {name: value for name, value in named.items() if isinstance(value, _CONSTANTS)}
