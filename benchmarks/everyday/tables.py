"""Every fit of a job, recorded once, on which a search replays in seconds.

A table is a CSV file with the columns `setting`, `fold`, `rows`, `score` and `seconds`. At the most
rows, `test` is the score of that fold's model on the held-out rows.
"""

import time
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics import get_scorer
from sklearn.model_selection import ParameterGrid
from sklearn.utils import _safe_indexing as take

from benchmarks.everyday.jobs import N_FOLDS
from benchmarks.jobs import Job
from benchmarks.stand_in import StandIn
from benchmarks.summary import Run, key_of
from benchmarks.tuners import cut_folds

_FEWEST_ROWS = 40
_UNUSED = "(unused)"  # the value of a parameter that belongs to another branch of the grid


def _folds(job: Job, n_rows: int | None = None) -> list[Any]:
    return cut_folds(job.estimator, job.X_train, job.y_train, N_FOLDS, n_rows)


def record(job: Job) -> pd.DataFrame:
    """Each setting on each fold: with all its rows, a third of them, a ninth and a 27th."""
    most = max(len(train) for train, _ in _folds(job))
    levels = [n for n in (most // 27, most // 9, most // 3) if n >= _FEWEST_ROWS] + [most]
    X, y, scorer, fits = job.X_train, job.y_train, get_scorer(job.scoring), []
    for n_rows in levels:
        folds, settings = enumerate(_folds(job, n_rows)), enumerate(ParameterGrid(job.grid))
        for (fold, (train, held)), (setting, params) in product(folds, settings):
            start = time.process_time()
            model = clone(job.estimator).set_params(**params).fit(take(X, train), y[train])
            score = scorer(model, take(X, held), y[held])
            seconds = time.process_time() - start
            test = scorer(model, job.X_test, job.y_test) if n_rows == most else np.nan
            fits.append((setting, fold, n_rows, score, seconds, test))
    return pd.DataFrame(fits, columns=["setting", "fold", "rows", "score", "seconds", "test"])


class _Replayed(StandIn):
    """A model of no known kind. X holds the fold in which each row is validated."""

    table: "FoldTable"

    def fit(self, X: Any, y: Any = None) -> "_Replayed":
        self.n_rows_ = len(X)
        return self

    def score(self, X: Any, y: Any = None) -> float:
        return self.table.charge(self.get_params(), int(X[0, 0]), self.n_rows_)


class FoldTable:
    def __init__(self, job: Job, fits: pd.DataFrame) -> None:
        self.job, self.folds = job, _folds(job)
        self.settings = list(ParameterGrid(job.grid))
        self._numbers = {key_of(params): number for number, params in enumerate(self.settings)}
        self._levels = np.unique(fits["rows"])
        ordered = fits.sort_values(["setting", "fold", "rows"])[["score", "seconds", "test"]]
        shape = 3, len(self.settings), N_FOLDS, len(self._levels)
        self._scores, self._seconds, test = ordered.to_numpy().T.reshape(shape)
        self.cv_scores, self._test_scores = self._scores[..., -1].mean(1), test[..., -1].mean(1)
        self.grid_seconds = float(self._seconds[..., -1].sum())
        self._clock = 0.0

    def arguments(self) -> dict[str, Any]:
        """Those of a search that replays this table."""
        names = sorted({name for params in self.settings for name in params})
        model = _Replayed(**dict.fromkeys(names, _UNUSED))
        return {"estimator": model, "grid": self.job.grid, "cv": self.folds, "refit": False}

    def _number(self, params: dict[str, Any]) -> int:
        return self._numbers[key_of({k: v for k, v in params.items() if v != _UNUSED})]

    def charge(self, params: dict[str, Any], fold: int, n_rows: int) -> float:
        """Between the recorded sizes, time is linear in the rows and the score in their log."""
        fit = self._number(params), fold
        n_rows += n_rows == self._levels[-1] - 1  # some folds are a row short
        self.spend(float(np.interp(n_rows, self._levels, self._seconds[fit])))
        return float(np.interp(np.log(n_rows), np.log(self._levels), self._scores[fit]))

    def spend(self, seconds: float) -> None:
        self._clock += seconds

    def replay(self, search: Any) -> Run:
        """Its seconds are the recorded ones, and the CPU time of the search itself."""
        X = np.empty((len(self.job.y_train), 1))
        for fold, (_, held) in enumerate(self.folds):
            X[held] = fold
        _Replayed.table, self._clock, start = self, 0.0, time.process_time()
        search.fit(X, np.zeros(len(X)))
        seconds = self._clock + time.process_time() - start
        winner = self._number(search.best_params_)
        test_loss = self.job.loss(self._test_scores[winner])
        return {"seconds": seconds, "winner": winner, "test loss": test_loss}

    def grid_run(self) -> Run:
        """Where settings tie for the best, their test losses are averaged."""
        is_best = np.isclose(self.cv_scores, self.cv_scores.max(), rtol=1e-9, atol=0)
        return {
            "seconds": self.grid_seconds,
            "winner": int(self.cv_scores.argmax()),
            "test loss": self.job.loss(self._test_scores[is_best].mean()),
            "cv losses": self.job.loss(self.cv_scores).tolist(),
        }
