"""A small skorch problem whose training draws random numbers in every way that it can."""

from contextlib import contextmanager

import numpy as np
import torch
from joblib import parallel_config
from sklearn.datasets import make_classification
from skorch import NeuralNetClassifier

X, y = make_classification(120, 6, flip_y=0.2, random_state=0)
X = X.astype(np.float32)
RATES = {"lr": [0.001, 0.003, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3]}


class Module(torch.nn.Module):
    def __init__(self, n_outputs=2):
        super().__init__()
        self.layers = torch.nn.Sequential(
            torch.nn.Linear(6, 8),
            torch.nn.ReLU(),
            torch.nn.Dropout(0.3),
            torch.nn.Linear(8, n_outputs),
        )

    def forward(self, X):
        return self.layers(X)


class SelfSeeded(Module):
    """Trains alike in a search and in a plain fit."""

    def __init__(self, n_outputs=2):
        torch.manual_seed(0)
        super().__init__(n_outputs)


def make_net(cls=NeuralNetClassifier, **options):
    defaults = {
        "module": Module,
        "criterion": torch.nn.CrossEntropyLoss,
        "max_epochs": 9,
        "batch_size": 32,
        "optimizer__momentum": 0.9,
        "iterator_train__shuffle": True,
        "train_split": None,
        "verbose": 0,
    }
    return cls(**defaults | options)


def weights(net):
    return torch.cat([each.detach().cpu().ravel() for each in net.module_.parameters()]).numpy()


def weight_scorer(net, X, y):
    """A score that changes with any weight."""
    return float(np.sin(1000 * weights(net).astype(float)).mean())


@contextmanager
def forked_workers():
    """They have PyTorch already. OpenMP survives a fork only if the child uses one thread."""
    n_threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with parallel_config(backend="multiprocessing"):
            yield
    finally:
        torch.set_num_threads(n_threads)
