"""Which fits in a checkpoint file belong to a search."""

import json
from dataclasses import asdict
from typing import Any

from sksearch._budgets.resource import ROWS, Resource
from sksearch._budgets.rows import RowSubsets
from sksearch._execution.checkpoint.file import CheckpointFile
from sksearch._execution.checkpoint.fingerprint import fingerprint
from sksearch._execution.messages import Outcome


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

    def load(self, params: dict[str, Any], resources: int) -> dict[int, Outcome]:
        found = self._read(self._context_at(resources), params, resources)
        resource = self._resource
        if not resource.is_rows and resource.is_own_setting and resources == resource.maximum:
            # A plain fit is the same whichever budget led up to it.
            return self._read(self._context_of_rows, params, self._n_rows) | found
        return found

    def _read(self, context: str, params: dict[str, Any], resources: int) -> dict[int, Outcome]:
        rows = self._file.read(
            "SELECT fold, outcome FROM fits WHERE context = ? AND candidate = ? AND resources = ?",
            *(context, fingerprint(params), resources),
        )
        try:
            return {fold: Outcome(**json.loads(outcome)) for fold, outcome in rows}
        except (ValueError, TypeError) as error:
            raise self._file.refusal("holds a corrupt entry") from error

    def save(self, params: dict[str, Any], resources: int, fold: int, outcome: Outcome) -> None:
        self._file.write(
            "INSERT OR REPLACE INTO fits VALUES (?, ?, ?, ?, ?)",
            *(self._context_at(resources), fingerprint(params), resources, fold),
            json.dumps(asdict(outcome)),
        )
