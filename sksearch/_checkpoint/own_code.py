"""Telling the user's code from a library's, and finding all of it that a definition uses."""

import dis
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cached_property, partial, partialmethod
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

from sksearch._budgets.nesting import nested_code

_EMPTY_CELL = CellType()
_WRAPPERS = staticmethod, classmethod, property, cached_property, partial, partialmethod, MethodType


def library_of(definition: Any) -> str:
    """The top-level package, since libraries move things between their private modules."""
    holder = "__name__" if isinstance(definition, ModuleType) else "__module__"
    return _package(getattr(definition, holder, None))


def _package(module: Any) -> str:
    package = str(module or "").split(".")[0]
    return "__main__" if package == "__mp_main__" else package


def is_installed(library: str) -> bool:
    if library in ("", "sksearch") or library in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(library), "__file__", None) or ""
    roots = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("purelib"))
    return library != "__main__" and file.startswith(roots)


def closure_of(function: FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or () if cell != _EMPTY_CELL]


def own_functions(definition: Any) -> Iterator[FunctionType]:
    """The user's functions that it is, holds, wraps or names, and so on."""
    left, seen = [definition], {}
    while left:
        if id(each := left.pop()) in seen:
            continue
        seen[id(each)] = each
        if isinstance(each, FunctionType):
            left += closure_of(each)
            # A library's wrapper takes on the module of what it wraps, but keeps its own globals.
            if not is_installed(_package(each.__globals__.get("__name__"))):
                left += globals_read(each).values()
                yield each
        elif isinstance(each, type):
            if not is_installed(library_of(each)):
                left += [*each.__bases__, *vars(each).values()]
        elif isinstance(each, _WRAPPERS):
            left += [getattr(each, name, None) for name in ("__func__", "fget", "func")]
        elif library_of(type(each)) == "functools":  # a cache
            left.append(getattr(each, "__wrapped__", None))


def globals_read(function: FunctionType) -> dict[str, Any]:
    """By name, with what it takes from the user's own modules."""
    found: dict[str, Any] = {}
    for code in nested_code(function.__code__):
        scope, prefix = {}, ""
        for instruction in dis.get_instructions(code):
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                scope, prefix = function.__globals__, ""
            elif instruction.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
                scope = {}
                continue
            name = instruction.argval
            if name in scope:
                found[prefix + name] = scope[name]
            value = scope.get(name)
            is_own_module = isinstance(value, ModuleType) and not is_installed(library_of(value))
            scope, prefix = vars(value) if is_own_module else {}, f"{prefix}{name}."
    return found
