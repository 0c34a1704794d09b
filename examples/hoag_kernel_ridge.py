"""
Kernel ridge, by gradient
=========================

HOAG tunes the penalty and the width together, beside a grid.
"""

import numpy as np
from sklearn.datasets import make_friedman1
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV, train_test_split

from sksearch import HOAGRegularizationCV

X, y = make_friedman1(1300, noise=1.0, random_state=0)
X_train, X_test, y_train, y_test = train_test_split(X, y, train_size=300, random_state=0)

model = KernelRidge(kernel="rbf")
grid = {"alpha": np.logspace(-5, 1, 7), "gamma": np.logspace(-4, 1, 6)}
for search in (HOAGRegularizationCV(model, cv=3), GridSearchCV(model, grid, cv=3)):
    best = search.fit(X_train, y_train).best_params_
    print(
        f"{type(search).__name__}: {len(search.cv_results_['params'])} settings tried, "
        f"alpha {best['alpha']:.2g}, gamma {best['gamma']:.2g}, "
        f"test R² {search.score(X_test, y_test):.3f}"
    )
