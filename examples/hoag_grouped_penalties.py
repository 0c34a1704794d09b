"""
A penalty per group of columns
==============================

One penalty, one per group and one per column, judged on rows that no search has seen.
"""

import numpy as np
from sklearn.datasets import make_regression
from sklearn.linear_model import Ridge
from sklearn.model_selection import train_test_split

from sksearch import HOAGRegularizationCV

# Four instruments give 50 columns each. Only 15 columns of the first are related to y.
X, y = make_regression(3300, 200, n_informative=15, noise=150, shuffle=False, random_state=0)
instruments = np.repeat(["a", "b", "c", "d"], 50)
X_train, X_test, y_train, y_test = train_test_split(X, y, train_size=300, random_state=0)

print("Penalties    R² in cross-validation    R² on new rows")
for feature_groups in (None, instruments, "per_feature"):
    search = HOAGRegularizationCV(Ridge(), feature_groups=feature_groups).fit(X_train, y_train)
    n_penalties = np.size(search.best_params_["alpha"])
    print(f"{n_penalties:9} {search.best_score_:25.3f} {search.score(X_test, y_test):17.3f}")

print("The folds that tuned 200 penalties flatter them: compare such searches on new rows.")
