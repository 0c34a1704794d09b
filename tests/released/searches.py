"""The searches whose files are kept from each release. To write them, with that release installed:

python -m tests.released.searches tests/released/COMMIT
"""

import sys
from pathlib import Path

import joblib
import numpy as np
from scipy.stats import loguniform
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import BaggingRegressor, RandomForestRegressor, VotingRegressor
from sklearn.feature_selection import SelectFromModel
from sklearn.kernel_approximation import RBFSampler
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.tree import ExtraTreeRegressor

import sksearch

X = np.sin(np.arange(360.0).reshape(120, 3) ** 2)
y = X[:, 0] + X[:, 1] * X[:, 2]
OPTIONS = {"cv": 2, "random_state": 0, "scoring": "r2"}


def to_pickle():
    grid = {"alpha": np.logspace(-2, 3, 6).tolist(), "fit_intercept": [True, False]}
    drawn, rungs = {"alpha": loguniform(0.01, 100)}, OPTIONS | {"min_resources": 20}
    searches = {
        "hyperband": sksearch.HyperbandSearchCV(Ridge(), grid, **rungs),
        "hyperjump": sksearch.HyperJumpSearchCV(Ridge(), drawn, n_iter=9, **rungs),
        "harmonica": sksearch.HarmonicaSearchCV(Ridge(), grid, **rungs),
        "other budget": sksearch.HyperbandSearchCV(
            Ridge(solver="lsqr"), grid, resource="max_iter", max_resources=9, **OPTIONS
        ),
        "hoag": sksearch.HOAGRegularizationCV(Ridge(), {"alpha": (0.01, 100)}, **OPTIONS),
    }
    if "racing" in searches["hyperband"].get_params():
        from optuna.distributions import FloatDistribution, IntDistribution

        ranges = {
            "alpha": FloatDistribution(0, 2, step=0.5),
            "max_iter": IntDistribution(1, 9, True),
        }
        translated = sksearch.HyperbandSearchCV(Ridge(), ranges, racing=True, **OPTIONS).fit(X, y)
        # The caller's own objects would need Optuna to load; what we made of them stays.
        searches["translated"] = translated.set_params(param_distributions={"alpha": [1]})
    return searches


def with_checkpoint(path):
    """Nothing in them has a seed, and each model is cloned at most once."""
    trees = [("forest", RandomForestRegressor(3)), ("bag", BaggingRegressor(n_estimators=2))]
    estimators = {
        "forest": (RandomForestRegressor(), {"n_estimators": [2, 4], "max_depth": [2, 30]}),
        "steps": (
            make_pipeline(RBFSampler(n_components=9), RBFSampler(), RandomForestRegressor(3)),
            {"rbfsampler-2__gamma": [0.1, 1], "randomforestregressor__max_depth": [2, 4]},
        ),
        "voting": (
            make_pipeline(RBFSampler(n_components=9), VotingRegressor(trees)),
            {"votingregressor__forest__max_depth": [2, 4]},
        ),
        "target": (
            TransformedTargetRegressor(ExtraTreeRegressor(), func=np.sinh, inverse_func=np.arcsinh),
            {"regressor__max_depth": [2, 4]},
        ),
        "one clone": (
            make_pipeline(SelectFromModel(ExtraTreeRegressor(max_features=1)), Ridge()),
            {"selectfrommodel__threshold": ["mean", "median"]},
        ),
    }
    return {
        name: sksearch.HyperbandSearchCV(*job, checkpoint=path, **OPTIONS)
        for name, job in estimators.items()
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    fitted = {
        name: search if hasattr(search, "scorer_") else search.fit(X, y)
        for name, search in to_pickle().items()
    }
    stored = {name: (search, search.predict(X)) for name, search in fitted.items()}
    joblib.dump(stored, folder / "searches.joblib", compress=9)
    for search in with_checkpoint(folder / "unseeded.sqlite").values():
        search.fit(X, y)
