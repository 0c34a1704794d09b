"""The five large jobs: an estimator, the grid a user would try, and real data."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import get_scorer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OrdinalEncoder, StandardScaler
from sklearn.svm import SVC

from benchmarks.datasets import load
from sksearch._randomness import seeded_globals

_REFIT_SEEDS = range(1000, 1005)


@dataclass
class Job:
    """What a search is given, and the held-out rows on which its answer is judged."""

    estimator: Any
    grid: Any
    X_train: Any
    X_test: Any
    y_train: Any
    y_test: Any
    scoring: str

    def test_loss(self, model: Any) -> float:
        """How far a fitted model's score on the held-out rows is from a perfect one."""
        return self.loss(float(get_scorer(self.scoring)(model, self.X_test, self.y_test)))

    def mean_test_loss(self, params: dict[str, Any]) -> float:
        """Over several refits, since a net's varies by a tenth with its seed."""
        losses = []
        for seed in _REFIT_SEEDS:
            with seeded_globals(seed):
                model = clone(self.estimator).set_params(**params).fit(self.X_train, self.y_train)
            losses.append(self.test_loss(model))
        return float(np.mean(losses))

    def loss(self, score: Any) -> Any:
        return (0.0 if self.scoring.startswith("neg_") else 1.0) - score


def split(name: str, data_dir: Path | None, n_train: int) -> dict[str, Any]:
    """Return a data set's fixed training and test parts, under `Job`'s field names."""
    parts = train_test_split(*load(name, data_dir), train_size=n_train, random_state=0)
    return dict(zip(("X_train", "X_test", "y_train", "y_test"), parts, strict=True))


def _decades(first: int, last: int, n_values: int) -> list[float]:
    return list(map(float, np.logspace(first, last, n_values)))


def svc(data_dir: Path | None) -> Job:
    """An RBF support vector classifier on 26 letters."""
    return Job(
        estimator=Pipeline([("scale", StandardScaler()), ("svc", SVC())]),
        grid={"svc__C": _decades(-2, 3, 11), "svc__gamma": _decades(-4, 1, 11)},
        scoring="accuracy",
        **split("letter", data_dir, 8000),
    )


def boosting(data_dir: Path | None) -> Job:
    """Gradient boosting on diamond prices."""
    text_columns = make_column_selector(dtype_exclude="number")
    encoder = make_column_transformer((OrdinalEncoder(), text_columns), remainder="passthrough")
    trees = HistGradientBoostingRegressor(max_iter=243, early_stopping=False, random_state=0)
    return Job(
        estimator=Pipeline([("encode", encoder), ("boost", trees)]),
        grid={
            "boost__learning_rate": [0.01, 0.03, 0.1, 0.3, 1.0],
            "boost__max_leaf_nodes": [4, 16, 64],
            "boost__min_samples_leaf": [2, 20, 200],
            "boost__max_features": [0.3, 0.6, 1.0],
        },
        scoring="r2",
        **split("diamonds", data_dir, 30_000),
    )


def net(data_dir: Path | None) -> Job:
    """A skorch perceptron on Fashion-MNIST. Needs the ``torch`` extra."""
    from skorch import NeuralNetClassifier
    from skorch.toy import MLPModule
    from torch.nn import CrossEntropyLoss

    return Job(
        estimator=NeuralNetClassifier(
            MLPModule,
            criterion=CrossEntropyLoss,
            module__input_units=784,
            module__output_units=10,
            batch_size=256,
            max_epochs=27,
            train_split=None,
            iterator_train__shuffle=True,
            verbose=0,
        ),
        grid={
            "lr": [0.001, 0.003, 0.01, 0.03, 0.1, 0.3],
            "optimizer__momentum": [0.0, 0.9],
            "optimizer__weight_decay": [0.0, 0.03],
            "module__hidden_units": [16, 128],
            "module__dropout": [0.0, 0.5],
        },
        scoring="accuracy",
        **split("fashion_mnist", data_dir, 6000),
    )


def kernel_ridge(data_dir: Path | None) -> Job:
    """RBF kernel ridge regression on computer activity, with a standardised target."""
    job = Job(
        estimator=Pipeline([("scale", StandardScaler()), ("krr", KernelRidge(kernel="rbf"))]),
        grid={"krr__alpha": _decades(-5, 2, 10), "krr__gamma": _decades(-4, 1, 10)},
        scoring="neg_mean_squared_error",
        **split("cpu_act", data_dir, 3000),
    )
    centre, scale = job.y_train.mean(), job.y_train.std()
    job.y_train = (job.y_train - centre) / scale
    job.y_test = (job.y_test - centre) / scale
    return job


def logistic(data_dir: Path | None) -> Job:
    """Multinomial logistic regression on Fashion-MNIST."""
    return Job(
        estimator=LogisticRegression(max_iter=1000),
        grid={"C": _decades(-4, 4, 10)},
        scoring="neg_log_loss",
        **split("fashion_mnist", data_dir, 6000),
    )


JOBS: dict[str, Callable[[Path | None], Job]] = {
    job.__name__: job for job in (svc, boosting, net, kernel_ridge, logistic)
}
