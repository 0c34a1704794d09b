"""Which fits in a checkpoint file belong to a search."""

import json
from dataclasses import asdict
from typing import Any

from sksearch._budgets.resource import ROWS, Resource
from sksearch._budgets.rows import RowSubsets
from sksearch._execution.checkpoint.file import CheckpointFile
from sksearch._execution.checkpoint.fingerprint import fingerprint
from sksearch._results.outcome import Outcome


class FitStore:
    """`inputs` are the problem, the seed and the folds."""

    def __init__(
        self,
        file: CheckpointFile,
        inputs: list[Any],
        with_train_scores: bool,
        resource: Resource,
        subsets: RowSubsets,
    ) -> None:
        self._file, self._resource, self._n_rows = file, resource, subsets.longest
        self._context = fingerprint([*inputs, resource.name, resource.maximum, with_train_scores])
        self._context_of_rows = fingerprint([*inputs, ROWS, self._n_rows, with_train_scores])
        # Files may hold scores on stratified samples of such folds, which are other rows.
        self._takes_latest_rows = resource.is_rows and subsets.are_in_time_order

    def _context_at(self, resources: int) -> str:
        if self._takes_latest_rows and resources < self._n_rows:
            return fingerprint([self._context, "latest rows"])
        return self._context

    def _is_plain(self, resources: int) -> bool:
        resource = self._resource
        return not resource.is_rows and resource.is_own_setting and resources == resource.maximum

    def load(self, params: dict[str, Any], resources: int, fold: int) -> Outcome | None:
        found = self._read(self._context_at(resources), params, resources, fold)
        if found is None and self._is_plain(resources):
            # A plain fit is the same whichever budget led up to it.
            return self._read(self._context_of_rows, params, self._n_rows, fold)
        return found

    def _read(
        self, context: str, params: dict[str, Any], resources: int, fold: int
    ) -> Outcome | None:
        rows = self._file.read(
            "SELECT outcome FROM fits "
            "WHERE context = ? AND candidate = ? AND resources = ? AND fold = ?",
            *(context, fingerprint(params), resources, fold),
        )
        try:
            return next((Outcome(**json.loads(outcome)) for (outcome,) in rows), None)
        except (ValueError, TypeError) as error:
            raise self._file.refusal("holds a corrupt entry") from error

    def save(self, params: dict[str, Any], resources: int, fold: int, outcome: Outcome) -> None:
        context = self._context_at(resources)
        if self._is_plain(resources) and self._resource.name in params:
            # So that it outlives a change of the largest count in the space.
            context, resources = self._context_of_rows, self._n_rows
        self._file.write(
            "INSERT OR REPLACE INTO fits VALUES (?, ?, ?, ?, ?)",
            *(context, fingerprint(params), resources, fold),
            json.dumps(asdict(outcome)),
        )
