"""Telling the user's code from that of the libraries whose behaviour we have checked."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import PurePath
from types import FunctionType, MethodType, ModuleType
from typing import Any

from sksearch._budgets.nesting import nested_code

_CHECKED_LIBRARIES = {"torch", "skorch", "sklearn", "numpy", "scipy", "pandas", "sksearch"}
_LONGEST_CONTAINER = 1000


def is_users(definition: Any) -> bool:
    """For a class, a function or a module."""
    name = definition.__name__ if isinstance(definition, ModuleType) else definition.__module__
    library = str(name).split(".")[0]
    return library == "__main__" or library not in _CHECKED_LIBRARIES | sys.stdlib_module_names


def captured_values(function: FunctionType) -> list[Any]:
    """What a function holds beside its code: its closure, its defaults and its attributes."""
    values = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name != "__class__" and cell != type(cell)():
            values.append(cell.cell_contents)
    return values + list(vars(function).values())


def mentions(roots: list[Any]) -> tuple[set[str], set[str]]:
    """The names that the user's code uses, and the texts that it holds, as far as roots lead."""
    names: set[str] = set()
    texts: set[str] = set()
    seen: dict[int, Any] = {}
    while roots:
        value = roots.pop()
        if isinstance(value, str | PurePath):
            texts.add(str(value))
        elif id(value) not in seen:
            seen[id(value)] = value
            roots.extend(_parts(value, names))
    return names, texts


def _parts(value: Any, names: set[str]) -> Iterator[Any]:
    if isinstance(value, FunctionType):
        yield from captured_values(value)  # a library's decorator may hold the user's function
        if is_users(value):
            codes = list(nested_code(value.__code__))
            used = {name for code in codes for name in code.co_names}
            names |= used
            yield from (constant for code in codes for constant in code.co_consts)
            found = [value.__globals__[name] for name in used & value.__globals__.keys()]
            modules = [each for each in found if isinstance(each, ModuleType) and is_users(each)]
            yield from found
            yield from (vars(module).get(name) for module in modules for name in used)
    elif isinstance(value, type):
        yield from (item for cls in value.__mro__ if is_users(cls) for item in vars(cls).values())
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, partial):
        yield from (value.func, value.args, value.keywords)
    elif isinstance(value, dict | list | tuple):
        if len(value) <= _LONGEST_CONTAINER:
            yield from value.values() if isinstance(value, dict) else value
    elif not isinstance(value, ModuleType):
        yield from (type(value), getattr(value, "__dict__", None))
