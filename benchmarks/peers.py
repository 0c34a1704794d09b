"""Our searches and their peers, built from one set of arguments."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import (
    GridSearchCV,
    HalvingGridSearchCV,
    RandomizedSearchCV,
    check_cv,
    cross_val_score,
)

from benchmarks.jobs import Job
from sksearch import HarmonicaSearchCV, HyperbandSearchCV, HyperJumpSearchCV

OURS = {
    "Hyperband": HyperbandSearchCV,
    "HyperJump": HyperJumpSearchCV,
    "Harmonica": HarmonicaSearchCV,
}
PEERS = ("Grid", "Halving", "Random", "TPE", "TPE, pruned")
_TPE_TRIALS = {"TPE": 15, "TPE, pruned": 25}  # about the cost of the other searches


def budgets_of(job: Job, n_folds: int) -> tuple[str, list[int]]:
    """The resource and the rungs that Hyperband picks for a job."""
    search = HyperbandSearchCV(job.estimator, job.grid, cv=n_folds, n_brackets="all")
    plan = search.plan(job.X_train, job.y_train)
    return plan.resource, plan.brackets[0].n_resources


def cut_folds(estimator: Any, X: Any, y: Any, cv: Any, n_rows: int | None) -> list[Any]:
    folds = check_cv(cv, y, classifier=is_classifier(estimator)).split(X, y)
    rng = np.random.default_rng(0)
    return [(np.sort(rng.permutation(train)[:n_rows]), test) for train, test in folds]


@dataclass
class OptunaSearch:
    """Optuna's TPE over the positions in each list. A repeated evaluation is free."""

    estimator: Any
    grid: dict[str, list[Any]]
    resource: str
    levels: list[int]  # with more than one, Hyperband's pruner judges each
    n_trials: int
    seed: int
    cv: Any
    refit: bool = True
    scoring: str | None = None
    n_jobs: int | None = None

    def fit(self, X: Any, y: Any) -> "OptunaSearch":
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        known: dict[Any, float] = {}

        def objective(trial: Any) -> float:
            picks = {name: _suggest(trial, name, values) for name, values in self.grid.items()}
            for level in self.levels:
                if (key := (*picks.values(), level)) not in known:
                    known[key] = self._score(picks, level, X, y)
                trial.report(known[key], level)
                if level < self.levels[-1] and trial.should_prune():
                    raise optuna.TrialPruned
            return known[key]

        study = optuna.create_study(
            study_name=str(self.seed),  # the pruner derives its brackets from the name
            direction="maximize",
            sampler=optuna.samplers.TPESampler(seed=self.seed),
            pruner=optuna.pruners.HyperbandPruner(self.levels[0], self.levels[-1]),
        )
        study.optimize(objective, n_trials=self.n_trials)
        self.best_params_ = self._params(study.best_params)
        if self.refit:
            self.best_estimator_ = clone(self.estimator).set_params(**self.best_params_).fit(X, y)
        return self

    def _params(self, picks: dict[str, int]) -> dict[str, Any]:
        return {name: self.grid[name][position] for name, position in picks.items()}

    def _score(self, picks: dict[str, int], level: int, X: Any, y: Any) -> float:
        model = clone(self.estimator).set_params(**self._params(picks))
        by_rows = self.resource == "n_samples"
        if not by_rows:
            model.set_params(**{self.resource: level})
        folds = cut_folds(model, X, y, self.cv, level if by_rows else None)
        scores = cross_val_score(model, X, y, cv=folds, scoring=self.scoring, n_jobs=self.n_jobs)
        return float(scores.mean())


def _suggest(trial: Any, name: str, values: list[Any]) -> int:
    if isinstance(values[0], str):
        return trial.suggest_categorical(name, range(len(values)))
    return trial.suggest_int(name, 0, len(values) - 1)


def make_search(
    name: str,
    estimator: Any,
    grid: dict[str, list[Any]],
    seed: int,
    budgets: tuple[str, list[int]],
    halving_options: dict[str, Any],
    **options: Any,
) -> Any:
    """`halving_options` go to the searches that take a resource, and `options` to all."""
    if name in _TPE_TRIALS:
        resource, levels = budgets
        levels = levels[-1:] if name == "TPE" else levels
        return OptunaSearch(estimator, grid, resource, levels, _TPE_TRIALS[name], seed, **options)
    if name == "Grid":
        return GridSearchCV(estimator, grid, **options)
    if name == "Random":
        return RandomizedSearchCV(estimator, grid, random_state=seed, **options)
    cls = OURS.get(name, HalvingGridSearchCV)
    return cls(estimator, grid, random_state=seed, **halving_options, **options)
