"""
The progress of a race
======================

On the left is the best score against the time spent, beside a search that skips nothing. On the
right is each setting's score as its budget of rows grows.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.svm import SVC

from sksearch import GridSearchCV, HyperbandSearchCV, plot

X, y = load_digits(return_X_y=True)
grid = {"C": np.logspace(-1, 3, 5), "gamma": np.logspace(-6, -2, 5)}
whole = GridSearchCV(SVC(), grid, cv=2).fit(X, y)
race = HyperbandSearchCV(SVC(), grid, cv=2, min_resources=100, random_state=0).fit(X, y)
for search in whole, race:
    print(f"{type(search).__name__}: accuracy {search.best_score_:.4f}")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
plot.plot_progress([whole, race], left).set_ylim(0.9, 0.98)
plot.plot_rungs(race, right)
plt.show()
