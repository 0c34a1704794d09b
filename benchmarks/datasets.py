"""The benchmarks' data sets, from a local folder or from OpenML."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import fetch_openml

OPENML_IDS = {
    "letter": 6,
    "spambase": 44,
    "cpu_act": 197,
    "dna": 40670,
    "fashion_mnist": 40996,
    "diamonds": 42225,
}
LOCAL_ONLY = "ames", "austen", "churn", "concrete"
N_IMAGES = 20_000


def load(name: str, data_dir: Path | str | None = None) -> tuple[Any, Any]:
    """Return ``X, y``: arrays for ``fashion_mnist``, pandas objects for the tables.

    ``data_dir`` holds the files, either directly or in a subfolder ``data``. Without it
    they are downloaded from OpenML.
    """
    if name not in (names := sorted([*OPENML_IDS, *LOCAL_ONLY])):
        raise ValueError(f"Unknown data set {name!r}. Choose one of {names}.")
    if data_dir is None and name in LOCAL_ONLY:
        raise ValueError(f"{name} cannot be downloaded. Pass --data with a folder that holds it.")
    X, y = _download(name) if data_dir is None else _read(name, Path(data_dir))
    if name == "fashion_mnist":
        pixels = np.asarray(X[:N_IMAGES], dtype=np.float32) / 255
        return pixels, np.asarray(y[:N_IMAGES]).astype(np.int64)
    return X, y


def _read(name: str, data_dir: Path) -> tuple[Any, Any]:
    file_name = f"{name}.npz" if name == "fashion_mnist" else f"{name}.csv.gz"
    places = [data_dir / "data" / file_name, data_dir / file_name]
    path = next((place for place in places if place.is_file()), None)
    if path is None:
        raise FileNotFoundError(
            f"Found neither {places[0]} nor {places[1]}. Point --data at the folder that holds it."
        )
    if name == "fashion_mnist":
        with np.load(path) as arrays:
            return arrays["X"], arrays["y"]
    table = pd.read_csv(path)
    return table.drop(columns="target"), table["target"]


def _download(name: str) -> tuple[Any, Any]:
    X, y = fetch_openml(data_id=OPENML_IDS[name], return_X_y=True, as_frame=name != "fashion_mnist")
    # OpenML types dna's 0/1 columns as categories.
    return (X.astype(float) if name == "dna" else X), y
