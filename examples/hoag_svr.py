"""
An SVR, by gradient
===================

HOAG moves ``C``, ``gamma`` and ``epsilon`` together, within the ranges of the grid. It needs a
handful of iterations for a grid of 48 points.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import make_friedman1
from sklearn.svm import SVR

from sksearch import HOAGRegularizationCV, plot

X, y = make_friedman1(400, noise=1.0, random_state=0)
grid = {"C": [1, 10, 100, 1000], "gamma": [0.01, 0.1, 1, 10], "epsilon": [0.01, 0.1, 1]}
search = HOAGRegularizationCV(SVR(), grid, cv=3).fit(X, y)
print(f"{search.n_iter_} iterations, cross-validated R² {search.best_score_:.3f}")
print(", ".join(f"{name} {value:.3g}" for name, value in search.best_params_.items()))

plot.plot_path(search)
plt.show()
