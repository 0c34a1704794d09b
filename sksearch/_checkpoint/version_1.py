"""Finding the fits that were stored in format version 1. Its keys are frozen: change nothing."""

from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

from sksearch._checkpoint.contexts import Context, read_fits
from sksearch._checkpoint.digest import Digest, learned_attributes
from sksearch._checkpoint.file import CheckpointFile
from sksearch._checkpoint.keys import FitKey, FitKeys, ValueDigests
from sksearch._checkpoint.own_code import closure_of, is_installed, library_of
from sksearch._compat import settings_beside_params
from sksearch._resource import ROWS
from sksearch._results.outcome import Outcome
from sksearch._trials import Fit


def has_fits(file: CheckpointFile) -> bool:
    later = "WHERE context NOT IN (SELECT context FROM contexts)" * file.has_table("contexts")
    return file.has_table("fits") and bool(file.read(f"SELECT 1 FROM fits {later} LIMIT 1"))


def fingerprint(value: Any) -> str:
    """Empty for what that version could not digest."""
    with suppress(Exception):
        return _Fingerprint().of(value)
    return ""


class Version1Context(Context):
    """Its fits get today's keys as they are looked up. `inputs`: the problem, seed and folds."""

    is_version_1 = True

    def __init__(self, file: CheckpointFile, inputs: list[Any], keys: FitKeys) -> None:
        super().__init__(name="")
        self._file, self._inputs = file, inputs
        resource = keys.resource
        self._by_budget = self._read(resource.name, resource.maximum)
        self._by_rows = self._read(ROWS, keys.subsets.longest)
        self._values = ValueDigests(keys.listed_values, fingerprint)

    def _read(self, *budget: Any) -> dict[FitKey, Outcome]:
        names = [fingerprint([*self._inputs, *budget, with_train]) for with_train in (False, True)]
        return read_fits(self._file, names[0]) | read_fits(self._file, names[1])

    def __len__(self) -> int:
        return len(self._by_budget | self._by_rows)

    def find(self, fit: Fit, keys: FitKeys) -> Outcome | None:
        params, n_rows = keys.candidates.params[fit.candidate], keys.subsets.longest
        # That version took scattered rows from folds in time order, which gives other scores.
        is_cut = keys.resource.is_rows and fit.resources < n_rows
        if is_cut and keys.subsets.are_in_time_order or self._values.has_look_alike(params):
            return None
        candidate = fingerprint(params)
        found = self._by_budget.get(FitKey(candidate, fit.resources, fit.fold))
        if found is None and keys.is_plain(fit):
            found = self._by_rows.get(FitKey(candidate, n_rows, fit.fold))
        if found:
            self.fits[keys.of(fit)] = found
        return found


class _Fingerprint(Digest):
    def _add_estimator(self, estimator: Any) -> None:
        parts = [type(estimator), estimator.get_params(deep=False), learned_attributes(estimator)]
        self._add_all("estimator", [*parts, settings_beside_params(estimator)])

    def _add_definition(self, value: Any) -> None:
        name = getattr(value, "__qualname__", value.__name__)
        self._write("definition", f"{library_of(value)}.{name}")
        if not _is_own(value) and "<" not in name:
            return
        if isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, type):
            self._add_class(value)

    def _add_function(self, function: FunctionType) -> None:
        names = _names_in(function.__code__)
        reads = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
        for module in [each for each in reads.values() if isinstance(each, ModuleType)]:
            used = names & vars(module).keys() if _is_own(module) else ()
            reads |= {f"{module.__name__}.{name}": vars(module)[name] for name in used}
        defaults = function.__defaults__, function.__kwdefaults__
        self._add_all("function", [function.__code__, defaults, closure_of(function), reads])

    def _add_class(self, cls: type) -> None:
        is_estimator = hasattr(cls, "get_params")
        members = {}
        for name, member in vars(cls).items():
            member = getattr(member, "__func__", None) or getattr(member, "fget", member)
            if isinstance(member, FunctionType):
                members[name] = _with_helpers(member, set()) if is_estimator else member
            elif not is_estimator and not name.startswith("_"):
                members[name] = member
        self._add_all("class", [cls.__bases__, members])


def _with_helpers(function: FunctionType, seen: set[FunctionType]) -> list[Any]:
    seen.add(function)
    called = (function.__globals__.get(name) for name in sorted(_names_in(function.__code__)))
    helpers = (each for each in called if isinstance(each, FunctionType) and each not in seen)
    return [function.__code__, *(_with_helpers(each, seen) for each in helpers if _is_own(each))]


def _is_own(definition: Any) -> bool:
    return not is_installed(library_of(definition))


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)
