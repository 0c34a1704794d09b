"""A digest of estimators, data and scorers that is the same in every process and release.

Checkpoints are keyed by it, so what is written for an object must never change. Pickles will not
do: they vary with memory addresses, hash seeds and library internals.
"""

import copyreg
import functools
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from sksearch._compat import settings_beside_params

_BYTES_PER_BLOCK = 2**24
_EMPTY_CELL = CellType()


def fingerprint(value: Any) -> str:
    return _Digest([]).of(value)


class _Digest:
    def __init__(self, ancestors: list[int]) -> None:
        self._hash = hashlib.sha256()
        self._ancestors = ancestors

    def of(self, value: Any) -> str:
        self._add(value)
        return self._hash.hexdigest()

    def _write(self, tag: str, content: object = "") -> None:
        text = str(content).encode(errors="surrogatepass")
        self._hash.update(b"%s:%d:%s" % (tag.encode(), len(text), text))

    def _add_all(self, tag: str, values: Iterable[Any]) -> None:
        self._write(tag)
        for value in values:
            self._add(value)
        self._write("end")

    def _add_unordered(self, tag: str, values: Iterable[Any]) -> None:
        self._write(tag, "".join(sorted(_Digest(self._ancestors).of(value) for value in values)))

    def _add(self, value: Any) -> None:
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str, bytes, range):
            self._write(type(value).__name__, value if type(value) is str else repr(value))
        elif id(value) in self._ancestors:
            self._write("cycle")
        else:
            self._ancestors.append(id(value))
            if not (self._add_data(value) or self._add_code(value)):
                self._add_object(value)
            self._ancestors.pop()

    def _add_data(self, value: Any) -> bool:
        library = _library_of(type(value))
        if isinstance(value, Mapping):
            self._add_unordered("mapping", value.items())
        elif isinstance(value, set | frozenset):
            self._add_unordered("set", value)
        elif isinstance(value, list | tuple):
            self._add_all("list" if isinstance(value, list) else "tuple", value)
        elif isinstance(value, np.ndarray | np.generic):
            self._add_array(np.asanyarray(value))
        elif sparse.issparse(value):
            rows = value.tocsr()
            rows = rows if rows.has_sorted_indices else rows.sorted_indices()
            indices = rows.indices.astype(np.int64), rows.indptr.astype(np.int64)
            self._add_all("sparse", [rows.shape, rows.data, *indices])
        elif library in ("pandas", "polars") and hasattr(value, "to_numpy"):
            self._add_table(value)
        elif isinstance(value, getattr(sys.modules.get("torch"), "Tensor", ())):
            self._add_tensor(value)
        else:
            return False
        return True

    def _add_array(self, array: np.ndarray) -> None:
        self._write("array", (array.dtype.str, array.shape))
        if np.ma.isMaskedArray(array):
            self._add(np.ma.getmaskarray(array))
        array = np.atleast_1d(np.asarray(array))
        if array.dtype.hasobject:
            self._add_all("objects", array.ravel().tolist())
            return
        n_rows = max(1, _BYTES_PER_BLOCK * len(array) // max(array.nbytes, 1))
        for start in range(0, len(array), n_rows):
            self._hash.update(array[start : start + n_rows].tobytes())

    def _add_table(self, table: Any) -> None:
        is_pandas = hasattr(table, "iloc")
        if is_pandas:
            self._add(table.index.to_numpy())
        if not hasattr(table, "columns"):
            self._add_column(table)
        elif is_pandas:
            for _, column in table.items():
                self._add_column(column)
        else:
            for column in table:
                self._add_column(column)

    def _add_column(self, column: Any) -> None:
        categories: Any = getattr(column.dtype, "categories", None)
        listed = categories.to_numpy() if hasattr(categories, "to_numpy") else None
        self._add_all("column", [column.name, str(column.dtype), listed, column.to_numpy()])

    def _add_tensor(self, tensor: Any) -> None:
        self._write("tensor", (str(tensor.dtype), tensor.requires_grad))
        if "Uninitialized" in type(tensor).__name__:  # of a lazy module
            return
        dense = tensor.detach().cpu().to_dense()
        self._add_array((dense.float() if "bfloat" in str(dense.dtype) else dense).numpy())

    def _add_code(self, value: Any) -> bool:
        if isinstance(value, ModuleType):
            self._write("module", value.__name__)
        elif isinstance(value, functools.partial):
            self._add_all("partial", [value.func, value.args, value.keywords])
        elif isinstance(value, MethodType):
            self._add_all("method", [value.__func__, value.__self__])
        elif isinstance(value, CodeType):
            self._add_all("code", [value.co_code, value.co_consts, value.co_names])
        elif isinstance(value, type | FunctionType | BuiltinFunctionType | np.ufunc):
            self._add_definition(value)
        else:
            return False
        return True

    def _add_definition(self, value: Any) -> None:
        """A library's code goes by its name. The user's own goes by what it says, too."""
        name = getattr(value, "__qualname__", value.__name__)
        self._write("definition", f"{_library_of(value)}.{name}")
        if _is_installed(value) and "<" not in name:
            return
        if isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, type):
            self._add_class(value)

    def _add_function(self, function: FunctionType) -> None:
        cells = [cell.cell_contents for cell in function.__closure__ or () if cell != _EMPTY_CELL]
        names = _global_names(function.__code__) & function.__globals__.keys()
        reads = {name: function.__globals__[name] for name in names}
        for module in [value for value in reads.values() if _is_users_module(value)]:
            used = _global_names(function.__code__) & vars(module).keys()
            reads |= {f"{module.__name__}.{name}": vars(module)[name] for name in used}
        defaults = function.__defaults__, function.__kwdefaults__
        self._add_all("function", [function.__code__, defaults, cells, reads])

    def _add_class(self, cls: type) -> None:
        # An estimator's settings are its parameters; a net's module may read constants too.
        is_estimator = hasattr(cls, "get_params")
        members = {}
        for name, member in vars(cls).items():
            member = getattr(member, "__func__", None) or getattr(member, "fget", member)
            if isinstance(member, FunctionType):
                members[name] = _with_helpers(member, set()) if is_estimator else member
            elif not is_estimator and not name.startswith("_"):
                members[name] = member
        self._add_all("class", [cls.__bases__, members])

    def _add_object(self, value: Any) -> None:
        if hasattr(value, "get_params"):
            state = getattr(value, "__dict__", {})
            learned = {k: v for k, v in state.items() if k.endswith("_") and k[0] != "_"}
            parts = [type(value), value.get_params(deep=False), learned]
            self._add_all("estimator", [*parts, settings_beside_params(value)])
            return
        try:
            reduce = copyreg.dispatch_table.get(type(value))
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # locks, open files and the like, which hold no settings
            recipe = ""
        steps: list[Any] = [recipe] if isinstance(recipe, str) else list(recipe[1:5])
        self._add_all("object", [type(value), *steps[:2], *(list(s or ()) for s in steps[2:])])


def _with_helpers(function: FunctionType, seen: set[FunctionType]) -> list[Any]:
    """The code of a function, and of the user's functions that it calls."""
    seen.add(function)
    called = (function.__globals__.get(name) for name in sorted(_global_names(function.__code__)))
    helpers = (each for each in called if isinstance(each, FunctionType) and each not in seen)
    return [function.__code__, *(_with_helpers(f, seen) for f in helpers if not _is_installed(f))]


def _is_users_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and not _is_installed(value)


def _global_names(code: CodeType) -> set[str]:
    inner = (_global_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _library_of(definition: Any) -> str:
    """The top-level package, since libraries move things between their private modules."""
    holder = "__name__" if isinstance(definition, ModuleType) else "__module__"
    library = str(getattr(definition, holder, None) or "").split(".")[0]
    return "__main__" if library == "__mp_main__" else library


def _is_installed(definition: Any) -> bool:
    library = _library_of(definition)
    if library in ("", "sksearch") or library in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(library), "__file__", None) or ""
    roots = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("purelib"))
    return library != "__main__" and file.startswith(roots)
