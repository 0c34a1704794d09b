"""
A heat map of a race
====================

A race leaves most of the grid unmeasured. ``plot_scores`` draws the measured settings filled, and
the estimated ones hollow. ``plot_importances`` says which parameter matters more.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.svm import SVC

from sksearch import HyperbandSearchCV, plot

grid = {"C": np.logspace(-1, 3, 5), "gamma": np.logspace(-5, -1, 5)}
search = HyperbandSearchCV(SVC(), grid, cv=3, random_state=0).fit(*load_digits(return_X_y=True))
for name, share in search.param_importances_.items():
    print(f"The share of {name} is {share:.2f}")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
plot.plot_scores(search, ax=left)
plot.plot_importances(search, right)
plt.show()
