"""Optuna's TPE with its Hyperband pruner and its callback for skorch, for a given time."""

import time
from typing import Any

import numpy as np
import optuna
from optuna_integration import SkorchPruningCallback
from sklearn.base import clone, is_classifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import check_cv
from sklearn.pipeline import Pipeline

from benchmarks.jobs import Job
from sksearch._randomness import seeded_globals


def _suggest(trial: Any, space: dict[str, Any]) -> dict[str, Any]:
    """A distribution is searched by its quantiles."""
    return {
        name: values.ppf(trial.suggest_float(name, 0, 1))
        if hasattr(values, "ppf")
        else values[trial.suggest_categorical(name, range(len(values)))]
        for name, values in space.items()
    }


def _net_in(model: Any) -> Any:
    return model[-1] if isinstance(model, Pipeline) else model


def tune(job: Job, n_folds: int, seed: int, seconds: float) -> tuple[dict[str, Any], float]:
    """The best setting and its cross-validated loss. The trial that is running may finish.

    The pruner watches the first fold's `valid_loss`, so a pruned trial costs no other fold.
    """
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    X, y, scorer = job.X_train, job.y_train, get_scorer(job.scoring)
    folds = list(check_cv(n_folds, y, classifier=is_classifier(job.estimator)).split(X, y))
    epochs = max(job.grid.get("net__max_epochs", [_net_in(job.estimator).max_epochs]))
    start = time.process_time()

    def objective(trial: optuna.Trial) -> float:
        losses = []
        for number, (train, test) in enumerate(folds):
            model = clone(job.estimator).set_params(**_suggest(trial, job.grid))
            if not number:
                net = _net_in(model)
                net.callbacks = [*(net.callbacks or []), SkorchPruningCallback(trial, "valid_loss")]
            # As in our searches. Unseeded, a net would win by being tried until it is lucky.
            with seeded_globals(n_folds * seed + number):
                losses.append(job.loss(scorer(model.fit(X[train], y[train]), X[test], y[test])))
        return float(np.mean(losses))

    study = optuna.create_study(
        study_name=str(seed),  # it decides each trial's bracket
        sampler=optuna.samplers.TPESampler(seed=seed),
        pruner=optuna.pruners.HyperbandPruner(max_resource=epochs),
    )
    while time.process_time() - start < seconds:
        study.optimize(objective, n_trials=1, catch=ValueError)  # which a diverged net raises
    return _suggest(study.best_trial, job.grid), study.best_value
