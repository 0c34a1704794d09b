"""A digest of values and data that is the same in every process and release.

Checkpoints are keyed by it, so what is written for an object must never change. Pickles will not
do: they vary with memory addresses, hash seeds and library internals.
"""

import copy
import copyreg
import functools
import hashlib
import sys
from collections.abc import Iterable, Mapping
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, Self

import numpy as np
from scipy import sparse

from sksearch._checkpoint.own_code import library_of

_BYTES_PER_BLOCK = 2**24


class Digest:
    """A subclass says what counts of a function, a class and an estimator."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()
        self._ancestors: list[int] = []

    def _add_definition(self, value: Any) -> None:
        raise NotImplementedError

    def _add_estimator(self, estimator: Any) -> None:
        raise NotImplementedError

    def _apart(self) -> Self:
        """For a part of the value that gets a digest of its own."""
        part = copy.copy(self)
        part._hash = hashlib.sha256()
        return part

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
        self._write(tag, "".join(sorted(self._apart().of(value) for value in values)))

    def _add(self, value: Any) -> None:
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str, bytes, range):
            self._write(type(value).__name__, value if type(value) is str else repr(value))
        elif id(value) in self._ancestors:
            self._write("cycle")
        else:
            self._ancestors.append(id(value))
            try:
                if not (self._add_data(value) or self._add_code(value)):
                    self._add_object(value)
            finally:
                self._ancestors.pop()

    def _add_data(self, value: Any) -> bool:
        library = library_of(type(value))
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
            if hasattr(value, "shape"):
                self._add_table(value)
            else:
                self._write("time", repr(value))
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
            self._add(_values_of(table.index))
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
        name = getattr(column, "name", None)
        self._add_all("column", [name, str(column.dtype), listed, _values_of(column)])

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

    def _add_object(self, value: Any) -> None:
        if hasattr(value, "get_params"):
            self._add_estimator(value)
            return
        try:
            reduce = copyreg.dispatch_table.get(type(value))
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # locks, open files and the like, which hold no settings
            recipe = ""
        steps: list[Any] = [recipe] if isinstance(recipe, str) else list(recipe[1:5])
        self._add_all("object", [type(value), *steps[:2], *(list(s or ()) for s in steps[2:])])


def learned_attributes(estimator: Any) -> dict[str, Any]:
    state = getattr(estimator, "__dict__", {})
    return {name: value for name, value in state.items() if name.endswith("_") and name[0] != "_"}


def _values_of(column: Any) -> Any:
    if zone := getattr(column.dtype, "tz", None):  # else each time would become an object
        return str(zone), column.to_numpy(dtype=f"datetime64[{column.dtype.unit}]")
    return column.to_numpy()
