"""Lines in the format of scikit-learn's searches, which people's tools and eyes are used to."""

from typing import Any

from joblib.logger import short_format_time

from sksearch._execution.driver.reporter import Reporter
from sksearch._results.outcome import SINGLE_METRIC, Outcome, Scores

_FIT_LINES, _WITH_SCORES = 2, 3
_WIDTH = 80


class GridReporter(Reporter):
    def finish_fit(self, params: dict[str, Any], resources: int, fold: int, fit: Outcome) -> None:
        if not self._progress.shows(_FIT_LINES):
            return
        settings = ", ".join(f"{name}={params[name]}" for name in sorted(params))
        place, scores = "", ""
        if self._progress.shows(_WITH_SCORES):
            place, scores = f" {fold + 1}/{self._n_folds}", _scores_of(fit)
        start = f"[CV{place}] END "
        end = f"{settings}{settings and ';'}{scores} total time={short_format_time(fit.seconds)}"
        self._progress.line(_FIT_LINES, start + end.rjust(_WIDTH - len(start), "."))


def _scores_of(fit: Outcome) -> str:
    def shown(scores: Scores, metric: str) -> str:
        return "nan" if scores.get(metric) is None else f"{scores[metric]:.3f}"

    def pair(metric: str) -> str:
        train = f"train={shown(fit.train, metric)}, " if fit.train else ""
        return f"({train}test={shown(fit.test, metric)})"

    if fit.test and SINGLE_METRIC not in fit.test:
        return "".join(f" {metric}: {pair(metric)}" for metric in sorted(fit.test))
    return f", score={pair(SINGLE_METRIC) if fit.train else shown(fit.test, SINGLE_METRIC)}"
