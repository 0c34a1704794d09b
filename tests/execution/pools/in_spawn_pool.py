"""A user's script that runs a search with its own classes inside a pool of spawned processes."""

import multiprocessing


class Step:
    def __init__(self, size):
        self.size = size


def search():
    from sklearn.base import BaseEstimator

    from sksearch import HyperbandSearchCV

    class Model(BaseEstimator):
        def __init__(self, step=None):
            self.step = step

        def fit(self, X, y=None):
            return self

    options = {"scoring": size_of_step, "cv": 2, "max_fit_time": 99, "error_score": "raise"}
    grid = {"step": [Step(1), Step(2)]}
    return HyperbandSearchCV(Model(), grid, **options).fit([[0], [1]]).best_score_


def size_of_step(model, X, y=None):
    return model.step.size if isinstance(model.step, Step) else 0


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(pool.apply(search))
