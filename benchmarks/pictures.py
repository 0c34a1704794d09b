"""The pictures of `sksearch.plot` in the docs: python -m benchmarks.pictures"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_diabetes, load_digits
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC

from sksearch import (
    HarmonicaSearchCV,
    HOAGRegularizationCV,
    HyperbandSearchCV,
    HyperJumpSearchCV,
    plot,
)

digits = load_digits(return_X_y=True)
grid = {"C": np.logspace(-1, 3, 6), "gamma": np.logspace(-6, -2, 7)}
options = {"cv": 2, "random_state": 0}
exhaustive = GridSearchCV(SVC(), grid, cv=2).fit(*digits)
hyperband = HyperbandSearchCV(SVC(), grid, **options).fit(*digits)
many_rungs = {"min_resources": 30, "no_jump_probability": 0}
hyperjump = HyperJumpSearchCV(SVC(), grid, **many_rungs, **options).fit(*digits)
many = grid | {"kernel": ["rbf", "poly"], "degree": [2, 3], "coef0": [0, 1], "tol": [1e-3, 1e-2]}
many |= {"shrinking": [False, True], "class_weight": [None, "balanced"]}
harmonica = HarmonicaSearchCV(SVC(), many, **options).fit(*digits)
hoag = HOAGRegularizationCV(KernelRidge(kernel="laplacian")).fit(*load_diabetes(return_X_y=True))

figure = Figure(figsize=(13, 7), layout="constrained")
panels = figure.subplot_mosaic("aabbcc;dddeee")
plot.plot_progress([exhaustive, hyperband, hyperjump], panels["a"]).set_ylim(0.9, 0.98)
plot.plot_rungs(hyperjump, panels["b"])
plot.plot_scores(hyperband, ax=panels["c"])
plot.plot_importances(harmonica, panels["d"])
plot.plot_path(hoag, panels["e"])
figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "plots.png", dpi=85)
