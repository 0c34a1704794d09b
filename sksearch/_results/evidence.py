"""What a finished search keeps, so that it can estimate the scores that it did not measure."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sksearch._results.cv_results import Results, column_label
from sksearch._results.importances import importances
from sksearch._results.ledger import Ledger
from sksearch._results.rows import find_failures, folds_had, score_table
from sksearch._space.candidates import Candidates
from sksearch._space.dimensions import identity_of
from sksearch._space.space import Params, Space
from sksearch._surrogate.effects import Effects
from sksearch._thread_limits import blas_limit


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """The arrays have a row for each of `results`.

    Pickled searches hold it, so its module, its name and its fields must stay.
    """

    branches: list[Params]  # a `Space` knows objects by address, which pickling would not keep
    results: Results
    settings: list[Params]  # without the budget
    points: np.ndarray
    had_folds: np.ndarray
    failed: np.ndarray
    full: int
    metric: str  # the label of the one that drove the search

    @classmethod
    def of(cls, ledger: Ledger, candidates: Candidates, results: Results, full: int) -> Self:
        rows, metric = ledger.rows(), ledger.driving_metric
        had = folds_had(rows, ledger.n_splits)
        return cls(
            branches=candidates.space.branches,
            results=dict(results),
            settings=[candidates.params[row.trial.candidate] for row in rows],
            points=np.array([candidates.points[row.trial.candidate] for row in rows]),
            had_folds=had,
            failed=find_failures(score_table(rows, ledger.n_splits, metric), had)[1],
            full=full,
            metric=column_label(metric),
        )

    @classmethod
    def read(
        cls, specification: Any, results: Results, refit: Any, resource: str | None, full: int
    ) -> Self:
        """From a `cv_results_` in which every row has had every fold."""
        space, n_rows = Space(specification), len(results["params"])
        budget = None if resource in space.names else resource
        settings = [{k: v for k, v in each.items() if k != budget} for each in results["params"]]
        labels = [name.removeprefix("mean_test_") for name in results if "mean_test_" in name]
        metric = refit if refit in labels else labels[0]
        n_folds = sum(bool(re.fullmatch(rf"split\d+_test_{re.escape(metric)}", c)) for c in results)
        return cls(
            branches=space.branches,
            results={"n_resources": np.full(n_rows, full)} | results,
            settings=settings,
            points=np.array([space.locate(setting) for setting in settings]),
            had_folds=np.ones((n_rows, n_folds), dtype=bool),
            failed=~np.isfinite(results[f"mean_test_{metric}"]),
            full=full,
            metric=metric,
        )

    @property
    def is_measured(self) -> np.ndarray:
        return (self.results["n_resources"] == self.full) & self.had_folds.all(axis=1)

    def last_rows(self, settings: list[Params]) -> np.ndarray:
        """For each setting its row at the largest budget up to the full one, or else -1."""
        budgets = self.results["n_resources"]
        ascending = np.argsort(np.where(budgets > self.full, 0, budgets), kind="stable")
        last = {_key(self.settings[row]): row for row in ascending}
        return np.array([last.get(_key(setting), -1) for setting in settings], dtype=int)

    def fold_scores(self, name: str) -> np.ndarray:
        folds = range(self.had_folds.shape[1])
        return np.column_stack([self.results[f"split{fold}_{name}"] for fold in folds])

    def effects_on(self, values: np.ndarray, space: Space) -> Effects | None:
        """A model of a value per row, which is the better the higher. None if all have failed."""
        rows = ~self.failed & np.isfinite(values)
        if not rows.any():
            return None
        gaps = np.log(self.full / np.minimum(self.results["n_resources"][rows], self.full))
        budgets = 1 - gaps / (gaps.max() or 1.0)
        return Effects(space, self.points[rows], budgets, self.had_folds[rows], values[rows])

    def importances(self) -> dict[str, float]:
        space, means = Space(self.branches), self.results[f"mean_test_{self.metric}"]
        if table := self._complete_table(space, means):
            return importances(
                space,
                lambda points: np.array([table[point.tobytes()] for point in points]),
                range(len(space.dimensions)),
            )
        with blas_limit(1):
            if effects := self.effects_on(means, space):
                return importances(space, effects.predict, effects.keep_clear_effects())
        return dict.fromkeys(space.names, 0.0)

    def _complete_table(self, space: Space, means: np.ndarray) -> dict[bytes, float] | None:
        """The score of each point, if the whole grid was measured."""
        is_known = self.is_measured & ~self.failed
        if not space.is_grid or space.size > space.n_branches * is_known.sum():
            return None
        points, settings = zip(*space.grid(), strict=True)
        rows = self.last_rows(list(settings))
        if rows.min() < 0 or not is_known[rows].all():
            return None
        return {point.tobytes(): mean for point, mean in zip(points, means[rows], strict=True)}


def _key(setting: Params) -> frozenset[object]:
    return frozenset((name, identity_of(value)) for name, value in setting.items())
