"""What a fit is called in a checkpoint."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from sklearn.base import clone

from sksearch._budgets.rows import RowSubsets
from sksearch._checkpoint.fingerprint import value_fingerprint
from sksearch._resource import ROWS, Resource
from sksearch._space.candidates import Candidates
from sksearch._space.dimensions import identity_of
from sksearch._space.space import Params
from sksearch._trials import Fit


class FitKey(NamedTuple):
    candidate: str
    resources: int
    fold: int


class ValueDigests:
    """Values of one parameter that differ but get the same digest are told apart by their order."""

    def __init__(self, listed: list[tuple[str, Any]], digest: Callable[[Any], str]) -> None:
        self._digest = digest
        self._known: dict[Hashable, tuple[Any, str]] = {}  # with the value, lest its id be reused
        self._alike: dict[tuple[str, str], list[Hashable]] = defaultdict(list)
        for name, value in listed:
            self.of(name, value)

    def of(self, name: str, value: Any) -> tuple[str, int, int]:
        """The digest, the value's place among those that have it, and their number."""
        key = name, identity_of(value)
        if key not in self._known:
            self._known[key] = value, self._digest(value)
            self._alike[name, self._known[key][1]].append(key)
        digest = self._known[key][1]
        return digest, self._alike[name, digest].index(key), len(self._alike[name, digest])

    def has_look_alike(self, params: Params) -> bool:
        return any(self.of(name, value)[2] > 1 for name, value in params.items())


@dataclass
class FitKeys:
    candidates: Candidates
    listed_values: list[tuple[str, Any]]
    resource: Resource
    subsets: RowSubsets

    def __post_init__(self) -> None:
        self._values = ValueDigests(self.listed_values, _digest_as_fitted)
        self._digests: dict[tuple[int, bool], str] = {}

    def is_plain(self, fit: Fit) -> bool:
        """Such a fit is the same whichever budget led up to it, and counts as one on all rows."""
        resource = self.resource
        is_full = resource.is_own_setting and fit.resources == resource.maximum
        return is_full and not resource.is_rows

    def of(self, fit: Fit) -> FitKey:
        is_plain, resource = self.is_plain(fit), self.resource
        if (fit.candidate, is_plain) not in self._digests:
            params = self.candidates.params[fit.candidate]
            values = {name: self._values.of(name, value) for name, value in params.items()}
            budget = ROWS if is_plain or resource.is_rows else f"{resource.name}={resource.maximum}"
            text = json.dumps([budget, values], sort_keys=True)
            self._digests[fit.candidate, is_plain] = hashlib.sha256(text.encode()).hexdigest()
        resources = self.subsets.longest if is_plain else fit.resources
        return FitKey(self._digests[fit.candidate, is_plain], int(resources), int(fit.fold))


def _digest_as_fitted(value: Any) -> str:
    if hasattr(value, "get_params"):
        with suppress(Exception):  # the fit will say what is wrong
            value = clone(value)
    return value_fingerprint(value)
