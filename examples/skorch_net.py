"""
A skorch net in a pipeline
==========================

Promoted nets go on from the epoch where they paused.
"""

import numpy as np
import torch
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from skorch import NeuralNetClassifier

from sksearch import HyperbandSearchCV


def perceptron(width: int = 32) -> torch.nn.Module:
    return torch.nn.Sequential(
        torch.nn.Linear(64, width), torch.nn.ReLU(), torch.nn.Linear(width, 10)
    )


X, y = load_digits(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X.astype(np.float32), y, random_state=0)
net = NeuralNetClassifier(
    perceptron,
    criterion=torch.nn.CrossEntropyLoss,
    max_epochs=27,
    train_split=None,
    verbose=0,
    device="cuda" if torch.cuda.is_available() else "cpu",
)
grid = {
    "net__lr": [0.001, 0.01, 0.1, 1.0],
    "net__optimizer__momentum": [0.0, 0.9],
    "net__module__width": [8, 32, 128],
}
model = Pipeline([("scale", StandardScaler()), ("net", net)])
search = HyperbandSearchCV(model, grid, cv=3, verbose=2, random_state=0).fit(X_train, y_train)
print(f"{search.best_params_}: test accuracy {search.score(X_test, y_test):.4f}")
