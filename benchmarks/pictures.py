"""The picture of a race in the docs, from a real one: python -m benchmarks.pictures"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_digits
from sklearn.model_selection import ParameterGrid
from sklearn.svm import SVC

from sksearch import HyperbandSearchCV

N_FOLDS = 5
grid = {"C": np.logspace(-2, 3, 6), "gamma": np.logspace(-6, -1, 6)}
search = HyperbandSearchCV(SVC(), grid, cv=N_FOLDS, random_state=0)
results, points = search.fit(*load_digits(return_X_y=True)).cv_results_, list(ParameterGrid(grid))
scores = np.array([results[f"split{fold}_test_score"] for fold in range(N_FOLDS)])
folds, rows = np.nonzero(np.isfinite(scores))
settings = np.array([points.index(results["params"][row]) for row in rows])
is_full = results["n_resources"][rows] == search.max_resources_

figure = Figure(figsize=(9, 2.6), layout="constrained")
ax = figure.subplots()
everything = np.indices((len(points), N_FOLDS)).reshape(2, -1)
ax.scatter(*everything, s=130, marker="s", color="0.92", label="skipped")
ax.scatter(settings[is_full], folds[is_full], s=130, marker="s", label="a fit on all rows")
ax.scatter(settings[~is_full], folds[~is_full], s=30, marker="s", label="a fit on fewer rows")
ax.set_xticks([points.index(search.best_params_)], ["the winner"])
ax.set_yticks(range(N_FOLDS), [f"fold {fold + 1}" for fold in range(N_FOLDS)])
ax.set(xlabel=f"the {len(points)} settings of an SVC's grid", xlim=(-1, len(points)))
ax.set_ylim(N_FOLDS - 0.5, -0.5)
ax.spines[:].set_visible(False)
figure.legend(loc="outside upper center", ncols=3, frameon=False)
figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "race.png", dpi=110)
