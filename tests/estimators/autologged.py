"""Searches under MLflow's autologging, which patches scikit-learn for the rest of a process.

Prints, for each case, the runs that it left in the store at the given path.
"""

import json
import os
import sys
import warnings

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"  # read on import

import mlflow
from joblib import parallel_config
from lightgbm import LGBMClassifier
from sklearn import model_selection
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

import sksearch

X, y = load_breast_cancer(return_X_y=True)
X = scale(X)
GRID = {"C": [10.0**power for power in range(-6, 3)]}


def search_of(name="HyperbandSearchCV", model=None, grid=GRID, **options):
    search = getattr(sksearch, name)(model or LogisticRegression(), grid, cv=3, **options)
    wanted = {
        "racing": True,
        "random_state": 0,
        "n_iter": len(GRID["C"]) if "Rand" in name else "auto",
    }
    return search.set_params(**{k: v for k, v in wanted.items() if k in vars(search)})


def note(case, action):
    mlflow.set_experiment(case)
    with warnings.catch_warnings(record=True) as caught:
        search = action()
    runs = mlflow.search_runs(output_format="list")
    cases[case] = {
        "runs": [run.data.to_dictionary() | {"status": run.info.status} for run in runs],
        "models": sorted(model.name for model in mlflow.search_logged_models(output_format="list")),
        "best_params": getattr(search, "best_params_", None),
        "best_score": getattr(search, "best_score_", None),
        "warnings": [str(each.message) for each in caught],
    }


def twice_in_one_run():
    with mlflow.start_run():
        search_of().fit(X, y)
        return search_of(grid={"C": [3.0]}).fit(X, y)


def failing():
    try:
        search_of(grid={"no_such_name": [1]}).fit(X, y)
    except ValueError:
        LogisticRegression().fit(X, y)


cases = {}
mlflow.set_tracking_uri(f"sqlite:///{sys.argv[1]}")
names = [name for name in sksearch.__all__ if name.endswith("CV")]
for name in names:
    note(f"plain {name}", lambda name=name: search_of(name).fit(X, y))
mlflow.autolog(log_models=False, log_datasets=False, silent=True)
for name in names:
    note(name, lambda name=name: search_of(name).fit(X, y))
with parallel_config("threading"):
    booster = LGBMClassifier(n_estimators=9, verbose=-1)
    note(
        "booster", lambda: search_of(model=booster, grid={"num_leaves": [2, 4]}, n_jobs=2).fit(X, y)
    )
note("pipeline", lambda: make_pipeline(StandardScaler(), search_of()).fit(X, y))
note("cross-validated", lambda: model_selection.cross_val_score(search_of(), X, y, cv=2))
note("twice", twice_in_one_run)
note("failing", failing)
mlflow.sklearn.autolog(serialization_format="cloudpickle")
mlflow.models.infer_pip_requirements = lambda *_, **__: []  # it would start a slow process
note("with models", lambda: search_of().fit(X, y))
print(json.dumps(cases, default=float))
