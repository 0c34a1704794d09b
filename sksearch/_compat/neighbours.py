"""The private names of scikit-learn's nearest neighbours that the package uses."""

import copy
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils._openmp_helpers import _openmp_effective_n_threads


def neighbour_targets(model: Any) -> np.ndarray:
    return model._y


def with_neighbours_from(model: Any, distances: np.ndarray, rows: np.ndarray) -> Any:
    """A copy that predicts from these, whatever rows it is asked about."""
    view = copy.copy(model)
    view._fit_method = "given"  # brute force has a way to predict without `kneighbors`
    view.kneighbors = lambda X, return_distance=True: (distances, rows) if return_distance else rows
    return view


def answers_a_part_alike(model: Any) -> bool:
    """Whether its ties fall the same way, however many rows it is asked about at once."""
    is_serial = _openmp_effective_n_threads() == 1 and effective_n_jobs(model.n_jobs) == 1
    return model._fit_method != "brute" or is_serial
