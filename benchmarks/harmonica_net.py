"""Harmonica on a skorch net with 27 bits of real options and 10 dummies.

python -m benchmarks.harmonica_net --data DIR
"""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from skorch import NeuralNetClassifier
from torch import nn, optim

from benchmarks.datasets import load
from benchmarks.equal_time import main
from benchmarks.jobs import Job

EPOCHS, N_TRAIN, N_VALID = 9, 1500, 1000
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


def wide_net(data_dir: Path | None) -> Job:
    images, labels = load("fashion_mnist", data_dir)
    X = images.reshape(-1, 14, 2, 14, 2).mean(axis=(2, 4)).reshape(-1, 196)  # halved, for speed
    n = N_TRAIN + N_VALID
    net = NeuralNetClassifier(
        Perceptron, criterion=nn.CrossEntropyLoss, max_epochs=EPOCHS, train_split=None, verbose=0
    )
    return Job(net, SPACE, X[:n], X[n:], labels[:n], labels[n:], "accuracy")


if __name__ == "__main__":
    torch.set_num_threads(1)
    main({"fashion_mnist": wide_net}, [(np.arange(N_TRAIN), N_TRAIN + np.arange(N_VALID))], __doc__)
