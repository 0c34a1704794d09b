"""`cv_results_` as `GridSearchCV` would have it: a row per setting, at the full budget."""

import numpy as np
from scipy.stats import rankdata

from sksearch._compat import param_columns
from sksearch._results.cv_results import Results, fold_offsets
from sksearch._results.evidence import Evidence
from sksearch._space.space import Params, Space
from sksearch._thread_limits import blas_limit

MOST_GRID_POINTS = 10_000
_HAIR = 1e-12  # of the best score: how far apart the estimates lie that would have passed it
_SHORTEST_TIME = 1e-6


class GridView:
    """`settings` and `points` name the rows that are wanted."""

    def __init__(
        self, evidence: Evidence, space: Space, settings: list[Params], points: np.ndarray
    ) -> None:
        self._evidence, self._space, self._points = evidence, space, points
        self.rows = rows = evidence.last_rows(settings)
        is_tried = rows >= 0
        self._is_measured = is_tried & evidence.is_measured[rows]
        self._failed = is_tried & evidence.failed[rows]
        is_full = is_tried & (evidence.results["n_resources"][rows] == evidence.full)
        self._had_folds = is_full[:, None] & evidence.had_folds[rows]

    def results(self, params: list[Params], error_score: float) -> Results:
        results: Results = {}
        with blas_limit(1):
            for name in ("fit_time", "score_time"):
                results |= self._times(name)
            results |= dict(param_columns(params)) | {"params": params}
            for column in self._evidence.results:
                if column.startswith("split0_"):
                    results |= self._scores(column.removeprefix("split0_"), error_score)
        return results | {"is_estimate": ~self._is_measured}

    def _estimates(self, values: np.ndarray) -> np.ndarray:
        effects = (
            None if self._is_measured.all() else self._evidence.effects_on(values, self._space)
        )
        return effects.predict(self._points) if effects else np.full(len(self.rows), np.nan)

    def _measured_or(self, column: str, estimates: np.ndarray) -> np.ndarray:
        return np.where(self._is_measured, self._evidence.results[column][self.rows], estimates)

    def _times(self, name: str) -> Results:
        seconds = np.maximum(self._evidence.results[f"mean_{name}"], _SHORTEST_TIME)
        estimates = np.exp(-self._estimates(-np.log(seconds)))
        return {
            f"mean_{name}": self._measured_or(f"mean_{name}", estimates),
            f"std_{name}": self._measured_or(f"std_{name}", np.zeros(len(estimates))),
        }

    def _scores(self, name: str, error_score: float) -> Results:
        evidence, had = self._evidence, self._had_folds
        scores, means = evidence.fold_scores(name), evidence.results[f"mean_{name}"]
        complete = scores[evidence.is_measured & ~evidence.failed & np.isfinite(means)]
        estimates, offsets = self._estimates(means), np.zeros(had.shape[1])
        if len(complete):
            offsets = fold_offsets(complete)
            if name.startswith("test_"):
                estimates = kept_below(complete.mean(axis=1).max(), estimates)
        # The missing folds differ as they do in the complete rows, and make up the estimate.
        table = np.where(had, scores[self.rows], offsets)
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            shifts = (estimates - table.mean(axis=1)) / (~had).mean(axis=1)
            table = np.where(had, table, table + shifts[:, None])
            table[self._failed[:, None] & ~had] = estimates[self._failed] = error_score
            deviations = table.std(axis=1)
        results = {f"split{fold}_{name}": column for fold, column in enumerate(table.T)}
        results[f"mean_{name}"] = means = self._measured_or(f"mean_{name}", estimates)
        results[f"std_{name}"] = self._measured_or(f"std_{name}", deviations)
        if name.startswith("test_"):
            results[f"rank_{name}"] = ranks_of(np.where(self._failed, np.nan, means))
        return results


def ranks_of(means: np.ndarray) -> np.ndarray:
    return rankdata(-np.where(np.isnan(means), -np.inf, means), method="min").astype(np.int32)


def kept_below(best: float, estimates: np.ndarray) -> np.ndarray:
    """Those that reach the best measured score move just below it, in their order."""
    hair = _HAIR * (abs(best) or 1.0)
    return np.minimum(
        estimates, best - hair * rankdata(-estimates, method="dense", nan_policy="omit")
    )
