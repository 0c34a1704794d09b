"""Harmonica on a skorch net with 27 bits of real options and 10 dummies.

python -m benchmarks.harmonica_net --data DIR
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from sklearn.model_selection import RandomizedSearchCV
from skorch import NeuralNetClassifier
from torch import nn, optim

from benchmarks.datasets import load
from sksearch import HarmonicaSearchCV, HyperbandSearchCV

EPOCHS, N_TRAIN, N_VALID = 9, 1500, 1000
EPOCHS_PER_HYPERBAND_CANDIDATE = 1 + 2 / 3 + 6 / 9
SPACE: dict[str, list[Any]] = {
    "optimizer": [optim.SGD, optim.Adagrad, optim.RMSprop, optim.Adam],
    "lr": np.logspace(-4, -0.5, 8).tolist(),
    "optimizer__weight_decay": [0, 1e-4, 1e-2, 0.1],
    "batch_size": [64, 128, 256, 512],
    "iterator_train__shuffle": [False, True],
    "criterion__label_smoothing": [0.0, 0.1],
    "module__width": [16, 32, 64, 128],
    "module__depth": [1, 2, 3, 4],
    "module__activation": ["ReLU", "GELU", "Tanh", "Sigmoid"],
    "module__norm": ["Identity", "BatchNorm1d", "LayerNorm", "RMSNorm"],
    "module__dropout": [0.0, 0.1, 0.3, 0.6],
    "module__input_dropout": [0.0, 0.3],
    "module__gain": [0.1, 0.5, 1.0, 3.0],
    "module__residual": [False, True],
    "module__bias": [False, True],
    "module__centre": [False, True],
    **{f"module__dummy{i}": [0, 1] for i in range(10)},
}


class Perceptron(nn.Module):
    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.options, width = options, options["width"]
        self.input_dropout = nn.Dropout(options["input_dropout"])
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.Linear(width if layer else 196, width, bias=options["bias"]),
                getattr(nn, options["norm"])(width),
                getattr(nn, options["activation"])(),
                nn.Dropout(options["dropout"]),
            )
            for layer in range(options["depth"])
        )
        self.output = nn.Linear(width, 10)
        for block in self.blocks:
            nn.init.xavier_normal_(block[0].weight, options["gain"])

    def forward(self, X: torch.Tensor) -> torch.Tensor:
        X = self.input_dropout(X - 0.3 * self.options["centre"])
        for layer, block in enumerate(self.blocks):
            X = block(X) + X if layer and self.options["residual"] else block(X)
        return self.output(X)


def epochs_trained(search: Any) -> int:
    results = search.cv_results_
    if "n_resources" not in results:
        return EPOCHS * len(results["params"])
    return int(pd.Series(results["n_resources"]).groupby(results["candidate"]).max().sum())


def compare(data_dir: Path | None, seed: int) -> list[dict[str, Any]]:
    images, labels = load("fashion_mnist", data_dir)
    X = images.reshape(-1, 14, 2, 14, 2).mean(axis=(2, 4)).reshape(-1, 196)  # halved, for speed
    n_seen = N_TRAIN + N_VALID
    net = NeuralNetClassifier(
        Perceptron, criterion=nn.CrossEntropyLoss, max_epochs=EPOCHS, train_split=None, verbose=0
    )
    fold = np.arange(N_TRAIN), np.arange(N_TRAIN, n_seen)
    options = {"cv": [fold], "n_jobs": 2, "random_state": seed}

    def measure(name: str, search: Any) -> dict[str, Any]:
        start = time.perf_counter()
        search.fit(X[:n_seen], labels[:n_seen])
        return {
            "search": name,
            "epochs": epochs_trained(search),
            "seconds": time.perf_counter() - start,
            "validation": search.best_score_,
            "test": search.score(X[-10_000:], labels[-10_000:]),
        }

    harmonica = HarmonicaSearchCV(net, SPACE, **options)
    runs = [measure("Harmonica", harmonica)]
    print(f"seed {seed}:", [term["parameters"] for term in harmonica.terms_], flush=True)
    for times in 1, 4:
        epochs = times * runs[0]["epochs"]
        n_iter = round(epochs / EPOCHS_PER_HYPERBAND_CANDIDATE)
        hyperband = HyperbandSearchCV(net, SPACE, n_iter=n_iter, **options)
        runs.append(measure(f"Hyperband, {times}× the cost", hyperband))
        random = RandomizedSearchCV(net, SPACE, n_iter=round(epochs / EPOCHS), **options)
        runs.append(measure(f"Random, {times}× the cost", random))
    return runs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    runs = [run for seed in range(arguments.seeds) for run in compare(arguments.data, seed)]
    by_search = pd.DataFrame(runs).groupby("search", sort=False)
    print(by_search.mean().assign(test_sd=by_search["test"].std()).round(4).to_markdown())
