"""Twelve such searches, on the benchmarks' own data, and one whose model no rule knows."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from lightgbm import LGBMClassifier
from scipy.stats import randint
from sklearn import ensemble
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, make_column_selector
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.linear_model import ElasticNet, LogisticRegression
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import resample

from benchmarks.everyday.jobs import Recipe
from benchmarks.jobs import Job

_SQUARED_ERROR = "neg_mean_squared_error"


@dataclass(frozen=True)
class Published:
    recipe: Recipe
    options: dict[str, Any] = field(default_factory=dict)
    prepared_by: Any = None  # a step that its author ran before the search

    @property
    def class_name(self) -> str:
        return "RandomizedSearchCV" if "n_iter" in self.options else "GridSearchCV"

    def search(self, module: Any, **options: Any) -> Any:
        seed = {"random_state": 0} if "n_iter" in self.options else {}
        cls = getattr(module, self.class_name)
        return cls(self.recipe.estimator, self.recipe.grid, **self.options, **seed, **options)

    def job(self, folder: Path | None, times: int = 1) -> Job:
        """For more `times` the rows, it draws them with replacement."""
        job = self.recipe.job(folder)
        X, y, X_test = job.X_train, job.y_train, job.X_test
        if times > 1:
            X, y = resample(X, y, n_samples=times * len(y), random_state=0)
        if self.prepared_by:
            step = clone(self.prepared_by)
            X, X_test = step.fit_transform(X), step.transform(X_test)
        scoring = self.options.get("scoring", "the model's own")
        return replace(job, X_train=X, y_train=y, X_test=X_test, scoring=scoring)


def _job(data: str, n_rows: int, model: Any, grid: Any, step: Any = None, **options: Any) -> Any:
    kind = _SQUARED_ERROR if data in ("concrete", "cpu_act") else "accuracy"
    return Published(Recipe(data, n_rows, kind, model, grid), options, step)


def _on_a_frame(job: Published) -> Published:
    return replace(job, recipe=replace(job.recipe, takes_frame=True))


_FOREST = ensemble.RandomForestClassifier(random_state=0)
_ENCODER = ColumnTransformer(
    [
        ("numbers", StandardScaler(), make_column_selector(dtype_include="number")),
        (
            "text",
            OneHotEncoder(handle_unknown="ignore"),
            make_column_selector(dtype_exclude="number"),
        ),
    ]
)
_WORDS = TfidfVectorizer(ngram_range=(1, 2), max_features=8000)
_BALANCED = LogisticRegression(max_iter=1500, class_weight="balanced", random_state=0)
_PENALTIES = [0, 1, 10, 100]

JOBS: dict[str, Published] = {
    "forest_4": _job(
        "churn", 2300, _FOREST, {"n_estimators": [100, 200], "max_depth": [10, 20]}, cv=3
    ),
    "forest_fine_steps": _job(
        "concrete",
        824,
        ensemble.RandomForestRegressor(random_state=0),
        {
            "n_estimators": [84, 88, 92],
            "max_depth": [76, 84],
            "min_samples_split": range(2, 6),
            "min_samples_leaf": range(1, 5),
        },
        cv=2,
    ),
    "forest_random": _job(
        "churn",
        1588,
        clone(_FOREST).set_params(class_weight="balanced"),
        {
            "n_estimators": [100, 200, 300],
            "max_depth": [None, 10, 20],
            "min_samples_split": [2, 5, 10],
            "min_samples_leaf": [1, 2, 4],
        },
        StandardScaler(),
        n_iter=10,
        cv=3,
        scoring="f1",
    ),
    "forest_random_text": _job(
        "austen",
        600,
        _FOREST,
        {"n_estimators": randint(50, 500), "max_depth": randint(1, 20)},
        CountVectorizer(),
        n_iter=10,
        cv=10,
    ),
    "logistic_5": _on_a_frame(
        _job(
            "churn",
            2400,
            Pipeline([("input", _ENCODER), ("model", LogisticRegression(random_state=0))]),
            {"model__C": [0.01, 0.1, 1, 10, 100]},
            cv=5,
            scoring="accuracy",
        )
    ),
    "logistic_text_3": _job(
        "austen",
        3000,
        Pipeline([("input", _WORDS), ("model", _BALANCED)]),
        {"model__C": [0.5, 1.0, 2.0]},
        cv=3,
        scoring="f1_macro",
    ),
    "boosting_counts": _job(
        "spambase",
        2400,
        ensemble.GradientBoostingClassifier(subsample=0.8, max_features="sqrt", random_state=0),
        {"n_estimators": [10, 50, 100, 200]},
        cv=3,
        scoring="f1_macro",
    ),
    "lightgbm_64": _job(
        "churn",
        891,
        LGBMClassifier(random_state=0, n_jobs=1, verbose=-1),
        {"max_depth": range(2, 6), "reg_alpha": _PENALTIES, "reg_lambda": _PENALTIES},
        cv=3,
    ),
    "tree_1176": _job(
        "letter",
        1797,
        DecisionTreeClassifier(random_state=0),
        {
            "criterion": ["gini", "entropy"],
            "max_depth": [None, *range(2, 13, 2)],
            "max_features": ["sqrt", "log2", None, *range(2, 9, 2)],
            "min_samples_split": range(2, 5),
            "min_samples_leaf": range(1, 5),
        },
        cv=3,
        scoring="accuracy",
    ),
    "svc_kernels": _job(
        "austen",
        600,
        SVC(random_state=0),
        {
            "kernel": ["linear", "rbf"],
            "gamma": [0.1, 0.01, 0.001],
            "C": [0.1, 1, 10],
            "class_weight": [None, "balanced"],
        },
        TfidfVectorizer(),
        cv=5,
    ),
    "elastic_net": _job(
        "cpu_act",
        2355,
        ElasticNet(random_state=0),
        {
            "alpha": [1e-4, 0.01, 1, 10],
            "l1_ratio": np.linspace(0, 1, 12),
            "selection": ["cyclic", "random"],
            "max_iter": [5, 10, 50, 100, 150],
            "tol": [1e-3, 1e-5, 1e-7, 1e-10],
        },
        StandardScaler(),
        cv=KFold(5, shuffle=True, random_state=0),
        scoring="neg_mean_absolute_error",
    ),
    "neighbours": _job(
        "spambase",
        4000,
        KNeighborsClassifier(),
        {"n_neighbors": range(3, 26, 2), "weights": ["uniform", "distance"]},
        StandardScaler(),
        cv=5,
        scoring="accuracy",
    ),
}
UNKNOWN = {
    "no_rule": _job(
        "letter",
        2000,
        LinearDiscriminantAnalysis(solver="lsqr"),
        {"shrinkage": np.linspace(0, 1, 30)},
        cv=5,
    ),
}
