"""Small problems shared by the HOAG tests."""

import numpy as np
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold


def features(n_rows=120, n_columns=8, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns)) + 0.5
    return X * (rng.random(X.shape) < 0.7)


def regression(n_rows=120, n_columns=8, n_targets=None, seed=0):
    X, rng = features(n_rows, n_columns, seed), np.random.default_rng(seed + 1)
    signal = X @ rng.normal(size=(n_columns, n_targets or 1)) / np.sqrt(n_columns)
    y = 3 + signal + rng.normal(size=signal.shape)
    return X, y if n_targets else y[:, 0]


def classification(n_rows=120, n_columns=8, n_classes=2, seed=0):
    X, scores = regression(n_rows, n_columns, n_classes, seed)
    return X, (scores - scores.mean(axis=0)).argmax(axis=1)


def curved(n_rows=120, seed=0):
    X = features(n_rows, 3, seed)
    noise = np.random.default_rng(seed + 1).normal(size=n_rows)
    return X, np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2] + 0.3 * noise


def few_useful_columns(n_rows, n_columns, n_useful, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns))
    return X, X[:, :n_useful].sum(axis=1) / np.sqrt(n_useful) + 0.7 * rng.normal(size=n_rows)


def wide_sparse(n_rows, n_columns, seed=0):
    """Ten rare columns per row, and five common ones that carry the signal."""
    rng = np.random.default_rng(seed)
    cells = np.repeat(np.arange(n_rows), 10), rng.integers(n_columns - 5, size=10 * n_rows)
    rare = sparse.csr_matrix((np.ones(10 * n_rows), cells), shape=(n_rows, n_columns - 5))
    common, y = few_useful_columns(n_rows, 5, 5, seed)
    return sparse.hstack([sparse.csr_matrix(common), rare], format="csr"), y


def one_split(n_rows, n_parts=3):
    """A `cv` for tests in which more folds would only repeat the work."""
    return list(KFold(n_parts).split(np.arange(n_rows)))[:1]


def weights(n_rows=120):
    """Uneven, and zero for some rows."""
    return np.random.default_rng(5).integers(0, 4, size=n_rows) / 2


def no_penalty():
    """The arguments of `LogisticRegression` for none, in the installed version's words."""
    return {"penalty": None} if hasattr(LogisticRegression(), "penalty") else {"alpha": 0}


def penalty(l1_ratio):
    """The arguments of `LogisticRegression` for this ratio, in the installed version's words."""
    if LogisticRegression().l1_ratio == 0:
        return {"l1_ratio": l1_ratio}
    return {"penalty": "l1"} if l1_ratio == 1 else {"penalty": "elasticnet", "l1_ratio": l1_ratio}
