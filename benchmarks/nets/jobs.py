"""Four searches of under a minute or two, with three folds."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import loguniform, uniform
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import LabelEncoder, StandardScaler
from skorch import NeuralNetClassifier, NeuralNetRegressor
from skorch.callbacks import EarlyStopping, LRScheduler
from torch import nn, optim

from benchmarks.jobs import Job, split

N_FOLDS = 3
N_ITER = {"cosine": 20, "plateau": 10}  # the others are grids
_QUIET = {"iterator_train__shuffle": True, "verbose": 0}


class Perceptron(nn.Sequential):
    def __init__(self, n_inputs: int, n_outputs: int, units: int = 64, dropout: float = 0) -> None:
        first = nn.Linear(n_inputs, units), nn.ReLU(), nn.Dropout(dropout)
        super().__init__(*first, nn.Linear(units, units), nn.ReLU(), nn.Linear(units, n_outputs))


class Convolutions(nn.Sequential):
    def __init__(self) -> None:
        super().__init__()
        for before, after in (1, 8), (8, 16):
            halving = nn.Conv2d(before, after, kernel_size=3, stride=2, padding=1)
            self.extend([halving, nn.BatchNorm2d(after), nn.ReLU()])
        self.extend([nn.Flatten(), nn.Dropout(0.25), nn.Linear(16 * 7**2, 10)])


def _scaled(net: Any, space: dict[str, Any], scoring: str, data: dict[str, Any]) -> Job:
    data = data | {name: data[name].to_numpy(np.float32) for name in ("X_train", "X_test")}
    model = Pipeline([("scale", StandardScaler()), ("net", net)])
    return Job(model, {f"net__{k}": v for k, v in space.items()}, scoring=scoring, **data)


def mlp(folder: Path | None) -> Job:
    data = split("letter", folder, 3000)
    encode = LabelEncoder().fit(data["y_train"]).transform
    data |= {name: encode(data[name]) for name in ("y_train", "y_test")}
    sizes = {"module__n_inputs": 16, "module__n_outputs": 26}
    net = NeuralNetClassifier(Perceptron, criterion=nn.CrossEntropyLoss, **sizes, **_QUIET)
    space = {
        "optimizer": [optim.SGD, optim.Adam],
        "lr": [0.001, 0.01, 0.1],
        "max_epochs": [10, 20],
        "module__units": [32, 128],
        "module__dropout": [0.0, 0.3],
    }
    return _scaled(net, space, "accuracy", data)


def _on_concrete(schedule: Any, folder: Path | None) -> Job:
    data = split("concrete", folder, 800)
    scaler = StandardScaler().fit(data["y_train"].to_frame())
    for name in "y_train", "y_test":
        data[name] = scaler.transform(data[name].to_frame()).astype(np.float32)
    net = NeuralNetRegressor(Perceptron, optimizer=optim.AdamW, max_epochs=60, batch_size=64)
    net.set_params(module__n_inputs=8, module__n_outputs=1, **_QUIET)
    net.set_params(callbacks=[schedule, EarlyStopping(patience=10, load_best=True)])
    space = {
        "lr": loguniform(1e-4, 0.1),
        "optimizer__weight_decay": loguniform(1e-5, 0.1),
        "module__units": [32, 64, 128],
        "module__dropout": uniform(0, 0.4),
    }
    return _scaled(net, space, "neg_mean_squared_error", data)


def cnn(folder: Path | None) -> Job:
    data = split("fashion_mnist", folder, 2400)
    data |= {name: data[name].reshape(-1, 1, 28, 28) for name in ("X_train", "X_test")}
    data |= {name: data[name][:5000] for name in ("X_test", "y_test")}
    net = NeuralNetClassifier(Convolutions, criterion=nn.CrossEntropyLoss, **_QUIET)
    space = {
        "lr": [0.0003, 0.003, 0.03],
        "optimizer__weight_decay": [0, 0.001, 0.03],
        "batch_size": [32, 64, 256],
    }
    net.set_params(optimizer=optim.Adam, max_epochs=9)
    return Job(net, space, scoring="accuracy", **data)


_PLATEAU = LRScheduler("ReduceLROnPlateau", monitor="valid_loss", factor=0.5, patience=3)
JOBS: dict[str, Callable[[Path | None], Job]] = {
    "mlp": mlp,
    "cosine": partial(_on_concrete, LRScheduler("CosineAnnealingLR", T_max=60)),
    "plateau": partial(_on_concrete, _PLATEAU),
    "cnn": cnn,
}
