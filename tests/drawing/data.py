"""Small data sets with the oddities that real ones have."""

from dataclasses import dataclass, field

import numpy as np
from hypothesis import strategies as st
from scipy import sparse

N_ROWS, N_COLUMNS = 90, 5
# The rarest category and the rarest class lie in the first rows, which each fold lacks on one side.
FOLDS = [(np.arange(60), np.arange(60, 90)), (np.arange(30, 90), np.arange(30))]
ODDITIES = (
    *("float32", "integers", "ties", "constant column", "repeated rows", "unscaled", "NaN"),
    *("sparse", "Fortran order", "frame", "categories", "weights", "zero weights"),
    *("several targets", "text labels", "rare class", "large targets"),
)


@dataclass
class Data:
    seed: int
    n_classes: int  # 0 for regression
    oddities: frozenset
    X: object = field(init=False, repr=False)
    y: object = field(init=False, repr=False)
    weights: object = field(init=False, repr=False)

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        X = rng.normal(size=(N_ROWS, N_COLUMNS))
        X[:, 1] = np.append([0, 0, 0], rng.integers(1, 4, N_ROWS - 3))
        if "repeated rows" in self.oddities:
            X[3::2] = X[2:-1:2]
        signal = X[:, 0] + X[:, 1] % 2 + X[:, 2] * X[:, 3] + rng.normal(0, 0.5, (2, N_ROWS))
        self.X, self.y = self._features(X, rng), self._targets(signal.T)
        self.weights = None
        if self.oddities & {"weights", "zero weights"}:
            self.weights = rng.uniform(0.2, 3, N_ROWS)
            self.weights[::7] *= "zero weights" not in self.oddities

    def _features(self, X, rng):
        has = self.oddities.__contains__
        if has("ties") or has("integers"):
            X = X.round()
        if has("constant column"):
            X[:, 4] = 1
        if has("unscaled"):
            X *= [1e3, 1, 1e-3, 1, 50]
        if has("sparse"):
            X[rng.random(X.shape) < 0.4] = 0
        if has("NaN"):
            X[rng.random(N_ROWS) < 0.15, 0] = np.nan
        X = X.astype(np.int64) if has("integers") and not has("NaN") else X
        X = X.astype(np.float32) if has("float32") else X
        if has("sparse"):
            return sparse.csr_matrix(X)
        if has("frame") or has("categories"):
            import pandas as pd

            frame = pd.DataFrame(X, columns=list("abcde"))
            return frame.astype({"b": int}) if has("categories") else frame
        return np.asfortranarray(X) if has("Fortran order") else X

    def _targets(self, signal):
        has = self.oddities.__contains__
        if self.n_classes:
            edges = np.quantile(signal, np.arange(1, self.n_classes) / self.n_classes) + 0.4
            y = np.digitize(signal, edges)
            if has("rare class"):
                y[:3] = self.n_classes
            y = np.array(list("wxyz"))[y] if has("text labels") else y
        else:
            y = (signal - signal.min() + 0.1) * (1000 if has("large targets") else 1)
            y = y.astype(np.float32) if has("float32") else y
        return y if has("several targets") else y[:, 0]


def as_categories(frame):
    """Each call knows only the categories that its own rows have."""
    return frame.astype({"b": "category"})


def data_sets(is_classification, without=()):
    oddities = st.sampled_from([each for each in ODDITIES if each not in without])
    n_classes = st.integers(2, 3) if is_classification else st.just(0)
    return st.builds(Data, st.integers(0, 999), n_classes, st.frozensets(oddities, max_size=3))
