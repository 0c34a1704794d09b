"""
Change only the class name
==========================

One grid on handwritten digits, run by three search classes.
"""

import time

import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

from sksearch import HyperbandSearchCV, HyperJumpSearchCV

X_train, X_test, y_train, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
model = make_pipeline(MinMaxScaler(), SVC())
grid = {"svc__C": np.logspace(-2, 3, 6), "svc__gamma": np.logspace(-4, 1, 6)}

for Search in GridSearchCV, HyperbandSearchCV, HyperJumpSearchCV:
    start = time.perf_counter()
    search = Search(model, grid, cv=3).fit(X_train, y_train)
    seconds = time.perf_counter() - start
    print(
        f"{Search.__name__:18} {seconds:5.1f} s, test accuracy {search.score(X_test, y_test):.4f}"
    )
