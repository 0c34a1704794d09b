"""The finished outer iterations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sksearch._execution.progress import Progress


@dataclass(frozen=True)
class Iteration:
    params: dict[str, Any]
    loss: float
    hypergradient_norm: float
    tolerance: float
    #: Per fold: test_scores, fit_time and score_time, as scikit-learn's searches keep them.
    splits: list[dict[str, Any]]

    def mean_score(self, metric: Any) -> float:
        """Of `metric` if there are several, or else of the first or only one."""
        scores = [split["test_scores"] for split in self.splits]
        return float(
            np.mean([s.get(metric, [*s.values()][0]) if isinstance(s, dict) else s for s in scores])
        )


class Log:
    """Keeps the iterations, and shows them as they finish."""

    def __init__(self, progress: Progress, metric: Any, *, by_loss: bool) -> None:
        self.iterations: list[Iteration] = []
        self._progress, self._metric, self._by_loss = progress, metric, by_loss
        self._best = (np.inf, np.nan)

    def add(self, iteration: Iteration) -> None:
        self.iterations.append(iteration)
        if not self._progress.shows(1):
            return
        score = iteration.mean_score(self._metric)
        self._best = min(self._best, (iteration.loss if self._by_loss else -score, score))
        self._progress.advance(1, self._best[1])
        params = ", ".join(f"{name}={_brief(value)}" for name, value in iteration.params.items())
        self._progress.line(
            2,
            f"iteration {len(self.iterations) - 1}: {params}, score {score:.4g}, "
            f"loss {iteration.loss:.6g}, hypergradient {iteration.hypergradient_norm:.2g}",
        )
        for number, split in enumerate(iteration.splits):
            self._progress.line(
                3, f"  fold {number}: score {split['test_scores']}, {split['fit_time']:.2f} s"
            )


def _brief(value: Any) -> str:
    low, high = np.min(value), np.max(value)
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


def own_columns(iterations: list[Iteration]) -> dict[str, Any]:
    """What `cv_results_` holds beyond the columns of a grid search."""
    return {
        "iter": range(len(iterations)),
        "validation_loss": [iteration.loss for iteration in iterations],
        "hypergradient_norm": [iteration.hypergradient_norm for iteration in iterations],
        "tolerance": [iteration.tolerance for iteration in iterations],
    }


def split_results(iterations: list[Iteration]) -> list[dict[str, Any]]:
    """All folds of all iterations. A failed call of a scorer is nan for each of its metrics."""
    splits = [split for iteration in iterations for split in iteration.splits]
    metrics = next((s["test_scores"] for s in splits if isinstance(s["test_scores"], dict)), None)
    if metrics is None:
        return splits
    failed = {"test_scores": dict.fromkeys(metrics, np.nan)}
    return [s if isinstance(s["test_scores"], dict) else s | failed for s in splits]


def rerank(results: dict[str, Any], *, by_loss: bool) -> None:
    """Order by validation loss: altogether, or else only among equal scores."""
    for name in [name for name in results if name.startswith("rank_test_")]:
        keys = [-results["iter"], results["validation_loss"], *([] if by_loss else [results[name]])]
        results[name] = np.argsort(np.lexsort(keys)).astype(np.int32) + 1
