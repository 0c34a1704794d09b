"""The everyday jobs. A table numbers the settings as `ParameterGrid` does, so keep their order."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from sklearn.compose import ColumnTransformer, make_column_selector
from sklearn.ensemble import GradientBoostingRegressor, RandomForestClassifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import LabelEncoder, OneHotEncoder, StandardScaler
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier
from xgboost import XGBClassifier

from benchmarks.datasets import load
from benchmarks.jobs import Job

N_FOLDS = 5
_MOST_TEST_ROWS = 2000
_SQUARED_ERROR = "neg_mean_squared_error"


@dataclass(frozen=True)
class Recipe:
    data: str
    n_rows: int
    scoring: str
    estimator: Any
    grid: Any
    takes_frame: bool = False  # whether the estimator encodes the categories itself

    def job(self, data_dir: Path | None) -> Job:
        X, y = load(self.data, data_dir)
        y = y.to_numpy() if self.scoring == _SQUARED_ERROR else LabelEncoder().fit_transform(y)
        if list(X) == ["text"]:
            X = X["text"]
        elif not self.takes_frame:
            X = pd.get_dummies(X.fillna(X.median(numeric_only=True))).to_numpy(dtype=float)
        sizes = {"train_size": self.n_rows, "test_size": min(len(X) - self.n_rows, _MOST_TEST_ROWS)}
        parts = train_test_split(X, y, random_state=0, **sizes)
        return Job(self.estimator, self.grid, *parts, self.scoring)


def _after(step: Any, model: Any) -> Pipeline:
    return Pipeline([("input", step), ("model", model)])


def _of(step: str, **lists: Any) -> dict[str, list[Any]]:
    return {f"{step}__{name}": list(values) for name, values in lists.items()}


_C = 0.01, 0.1, 1, 10, 100
_SHARES = [0.7, 1.0]
_CATEGORIES = make_column_selector(dtype_exclude="number")
_ENCODER = ColumnTransformer(
    [("categories", OneHotEncoder(handle_unknown="ignore"), _CATEGORIES)],
    remainder=StandardScaler(),
)

RECIPES = {
    "forest": Recipe(
        "spambase",
        600,
        "accuracy",
        RandomForestClassifier(random_state=0),
        {
            "max_depth": [None, 5, 10],
            "max_features": ["sqrt", 0.5],
            "min_samples_leaf": [1, 2, 4],
            "min_samples_split": [2, 10],
            "n_estimators": [50, 100, 200],
        },
    ),
    "xgboost": Recipe(
        "churn",
        3000,
        "roc_auc",
        XGBClassifier(random_state=0, n_jobs=1),
        {
            "colsample_bytree": _SHARES,
            "learning_rate": [0.01, 0.1, 0.3],
            "max_depth": [3, 5, 7],
            "n_estimators": [100, 200, 400],
            "subsample": _SHARES,
        },
    ),
    "lightgbm": Recipe(
        "ames",
        1500,
        _SQUARED_ERROR,
        LGBMRegressor(random_state=0, n_jobs=1, verbose=-1),
        {
            "colsample_bytree": [0.5, 1.0],
            "learning_rate": [0.01, 0.05, 0.1],
            "min_child_samples": [5, 20, 50],
            "n_estimators": [100, 300],
            "num_leaves": [7, 15, 31],
        },
    ),
    "gradient_boosting": Recipe(
        "concrete",
        600,
        _SQUARED_ERROR,
        GradientBoostingRegressor(random_state=0),
        {
            "learning_rate": [0.01, 0.05, 0.1, 0.2],
            "max_depth": [2, 3, 5],
            "n_estimators": [100, 200, 300],
            "subsample": _SHARES,
        },
    ),
    "neighbours": Recipe(
        "spambase",
        2500,
        "accuracy",
        _after(StandardScaler(), KNeighborsClassifier()),
        _of("model", n_neighbors=range(1, 30, 2), p=[1, 2], weights=["uniform", "distance"]),
    ),
    "kernels": Recipe(
        "dna",
        600,
        "accuracy",
        _after(StandardScaler(), SVC()),
        [
            _of("model", kernel=["linear"], C=_C[:-1]),
            _of("model", kernel=["rbf"], C=_C, gamma=[0.0001, 0.001, 0.01, 0.1, 1]),
            _of("model", kernel=["poly"], C=_C, degree=[2, 3, 4]),
        ],
    ),
    "text": Recipe(
        "austen",
        3000,
        "f1_macro",
        Pipeline([("words", TfidfVectorizer()), ("model", LinearSVC(random_state=0))]),
        _of("words", min_df=[1, 3, 5], ngram_range=[(1, 1), (1, 2)], stop_words=[None, "english"])
        | _of("model", C=_C[:-1]),
    ),
    "logistic": Recipe(
        "churn",
        3000,
        "roc_auc",
        _after(_ENCODER, LogisticRegression(random_state=0, solver="liblinear")),
        _of("model", C=np.logspace(-3, 2, 11), class_weight=[None, "balanced"], l1_ratio=[0, 1]),
        takes_frame=True,
    ),
    "perceptron": Recipe(
        "spambase",
        1000,
        "accuracy",
        _after(StandardScaler(), MLPClassifier(random_state=0, max_iter=100)),
        _of(
            "model",
            activation=["relu", "tanh"],
            alpha=[0.0001, 0.01, 1],
            hidden_layer_sizes=[(16,), (64,), (32, 32)],
            learning_rate_init=[0.0001, 0.001, 0.01],
        ),
    ),
    "tree": Recipe(
        "churn",
        3000,
        "f1_macro",
        DecisionTreeClassifier(random_state=0),
        {
            "criterion": ["gini", "entropy"],
            "max_depth": [3, 5, 7, 10, 15, None],
            "min_samples_leaf": [1, 2, 5, 10, 25],
            "min_samples_split": [2, 10, 40],
        },
    ),
}

# The same grids on other data. There is no second set of texts.
OTHER_RECIPES = {
    f"{name}_on_{data}": replace(RECIPES[name], data=data)
    for name, data in {
        "forest": "dna",
        "xgboost": "spambase",
        "lightgbm": "cpu_act",
        "gradient_boosting": "diamonds",
        "neighbours": "letter",
        "kernels": "spambase",
        "logistic": "spambase",
        "perceptron": "dna",
        "tree": "letter",
    }.items()
}
