"""Optuna's TPE and FLAML's CFO on a grid, behind the interface of a scikit-learn search.

Both see a list of numbers as ordered positions, and any other list as categories. A repeated
evaluation is free.
"""

import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import optuna
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv, cross_val_score

with warnings.catch_warnings(action="ignore"):  # about FLAML's parts that are not installed
    from flaml import CFO, tune

Params = dict[str, Any]


def cut_folds(estimator: Any, X: Any, y: Any, cv: Any, n_rows: int | None) -> list[Any]:
    folds = check_cv(cv, y, classifier=is_classifier(estimator)).split(X, y)
    rng = np.random.default_rng(0)
    return [(np.sort(rng.permutation(train)[:n_rows]), test) for train, test in folds]


def _is_ordered(values: list[Any]) -> bool:
    return all(isinstance(value, Real) for value in values)


@dataclass
class _Tuner:
    estimator: Any
    grid: Any
    n_trials: int
    seed: int
    cv: Any
    refit: bool = True
    scoring: str | None = None
    n_jobs: int | None = None

    def fit(self, X: Any, y: Any) -> Self:
        self._data, self._known = (X, y), {}
        self._branches = [self.grid] if isinstance(self.grid, dict) else self.grid
        self.best_params_ = self._tune()
        if self.refit:
            self.best_estimator_ = clone(self.estimator).set_params(**self.best_params_).fit(X, y)
        return self

    def _tune(self) -> Params:
        raise NotImplementedError

    def _score(self, params: Params, n_rows: int | None = None) -> float:
        if (key := repr((sorted(params.items()), n_rows))) not in self._known:
            model = clone(self.estimator).set_params(**params)
            folds = cut_folds(model, *self._data, self.cv, n_rows)
            options = {"cv": folds, "scoring": self.scoring, "n_jobs": self.n_jobs}
            self._known[key] = float(cross_val_score(model, *self._data, **options).mean())
        return self._known[key]


@dataclass
class OptunaSearch(_Tuner):
    budgets: tuple[str, list[int]] | None = None  # a resource and its rungs, for Hyperband's pruner

    def _tune(self) -> Params:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        resource, levels = self.budgets or ("", [1])

        def objective(trial: Any) -> float:
            params = self._suggest(trial)
            for level in levels[:-1]:
                by_rows = resource == "n_samples"
                arguments = (params, level) if by_rows else (params | {resource: level},)
                trial.report(self._score(*arguments), level)
                if trial.should_prune():
                    raise optuna.TrialPruned
            return self._score(params)

        study = optuna.create_study(
            study_name=str(self.seed),  # the pruner derives its brackets from the name
            direction="maximize",
            sampler=optuna.samplers.TPESampler(seed=self.seed),
            pruner=optuna.pruners.HyperbandPruner(levels[0], levels[-1]),
        )
        study.optimize(objective, n_trials=self.n_trials)
        return self._suggest(study.best_trial)

    def _suggest(self, trial: Any) -> Params:
        branch, params = trial.suggest_categorical("branch", range(len(self._branches))), {}
        for name, values in self._branches[branch].items():
            if _is_ordered(values):
                position = trial.suggest_int(f"{branch} {name}", 0, len(values) - 1)
            else:
                position = trial.suggest_categorical(f"{branch} {name}", range(len(values)))
            params[name] = values[position]
        return params


class FlamlSearch(_Tuner):
    def _tune(self) -> Params:
        def positions(values: list[Any]) -> Any:
            if _is_ordered(values) and len(values) > 1:
                return tune.randint(0, len(values))
            return tune.choice([*map(str, range(len(values)))])  # numbers would count as ordered

        branches = [
            {"branch": number} | {name: positions(values) for name, values in branch.items()}
            for number, branch in enumerate(self._branches)
        ]
        space = {"picks": tune.choice(branches)} if len(branches) > 1 else branches[0]
        goal = {"metric": "score", "mode": "max"}
        analysis = tune.run(
            lambda config: {"score": self._score(self._params(config))},
            search_alg=CFO(space=space, seed=self.seed, **goal),
            num_samples=self.n_trials,
            verbose=0,
            **goal,
        )
        return self._params(analysis.best_config)

    def _params(self, config: dict[str, Any]) -> Params:
        picks = config.get("picks", config)
        branch = self._branches[picks["branch"]]
        return {name: values[int(picks[name])] for name, values in branch.items()}
