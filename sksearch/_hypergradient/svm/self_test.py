"""Whether libsvm, as it is built here, takes the same steps on our kernels as on its own."""

from typing import Any

import numpy as np
from sklearn.svm import SVR

from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.svm.kernels import Products, as_libsvm_reads, kernel_of

_N_ROWS, _N_STEPS = 40, 200


def is_reproduced(estimator: Any, rows: Rows) -> bool:
    """On a few of the rows. A compiler that fuses products with sums would round otherwise."""
    X, kernel = as_libsvm_reads(rows.X[:_N_ROWS]), kernel_of(estimator, rows.X)
    y = np.random.default_rng(0).normal(size=X.shape[0])
    shape = {"gamma": kernel.gamma, "degree": kernel.degree, "coef0": kernel.coef0}
    options = {"max_iter": _N_STEPS, "random_state": 0}
    plain, shared = SVR(kernel=kernel.name, **shape), SVR(kernel="precomputed")
    for each in (plain, shared):
        vars(each).update(options)  # or it would draw from the caller's generator
    try:
        shared.fit(Products.within(X).kernel(kernel, is_exact=True), y)
        return bool(np.array_equal(plain.fit(X, y).intercept_, shared.intercept_))
    except ValueError:
        return False
