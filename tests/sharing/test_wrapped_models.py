"""Drawn combinations of models, subclasses, wrappers, settings and fit parameters."""

import os

import numpy as np
import pandas as pd
import pytest
from catboost import CatBoostClassifier, CatBoostRegressor
from imblearn.ensemble import BalancedBaggingClassifier, BalancedRandomForestClassifier
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import Pipeline as SamplingPipeline
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import ensemble as e
from sklearn.base import is_classifier
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.linear_model import SGDClassifier, SGDRegressor
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from skorch.callbacks import EarlyStopping, GradientNormClipping, LRScheduler
from skorch.dataset import ValidSplit
from torch.optim.lr_scheduler import OneCycleLR
from xgboost import XGBClassifier, XGBRegressor

from sksearch._budgets.step_counts import shares_fits
from tests.helpers import SEARCH_CLASSES
from tests.nets import SelfSeeded, make_net
from tests.plain_fits import CLASSES, NUMBERS, assert_rungs_are_plain, assert_scores_are_plain

N_DRAWS = int(os.environ.get("SKSEARCH_DRAWS", 2))  # per family; raise it after a library upgrade
STEPS = 9
WEIGHTS = {"sample_weight": np.random.default_rng(0).uniform(0.5, 2, 240)}
DEPTHS = {"max_depth": [1, 2, 3, 5]}
MONOTONE = [1, 0, 0, 0, 0, 0]


def family(classes, step, fixed, grid, settings, fit_params=(WEIGHTS,)):
    return classes, step, fixed, grid, settings, fit_params


def stops_at_5(stage, model, _):
    return stage == 4


SEEDED = {"random_state": 0}
FAMILIES = {
    "forests": family(
        [e.RandomForestClassifier, e.ExtraTreesRegressor, BalancedRandomForestClassifier],
        *("n_estimators", SEEDED, DEPTHS),
        {
            "max_features": [2],
            "bootstrap": [True, False],
            "warm_start": [True],
            "class_weight": ["balanced", "balanced_subsample"],
            "random_state": [np.random.RandomState(0)],
        },
    ),
    "bagging": family(
        [e.BaggingClassifier, e.BaggingRegressor, BalancedBaggingClassifier],
        *("n_estimators", SEEDED, {"max_samples": [0.3, 0.5, 0.7, 1.0]}),
        {"max_features": [0.5], "bootstrap_features": [True], "bootstrap": [False]},
        fit_params=[{}],
    ),
    "adaboost": family(
        [e.AdaBoostClassifier, e.AdaBoostRegressor],
        *("n_estimators", SEEDED, {"learning_rate": [0.1, 0.5, 1, 2]}, {"loss": ["square"]}),
    ),
    "gradient boosting": family(
        [e.GradientBoostingClassifier, e.GradientBoostingRegressor],
        *("n_estimators", SEEDED, DEPTHS),
        {
            "subsample": [0.6],
            "max_features": [2],
            "n_iter_no_change": [1],
            "init": ["zero"],
            "learning_rate": [1.0],
            "random_state": [np.random.RandomState(0)],
        },
        fit_params=[WEIGHTS, {"monitor": stops_at_5}],
    ),
    "histogram boosting": family(
        [e.HistGradientBoostingClassifier, e.HistGradientBoostingRegressor],
        *("max_iter", SEEDED | {"n_iter_no_change": 2}, DEPTHS),
        {
            "max_features": [0.5],
            "early_stopping": [True],
            "learning_rate": [0.9],
            "validation_fraction": [None],
            "class_weight": ["balanced"],
            "monotonic_cst": [MONOTONE],
            "random_state": [np.random.RandomState(0)],
        },
    ),
    "perceptrons": family(
        [MLPClassifier, MLPRegressor],
        *("max_iter", SEEDED | {"hidden_layer_sizes": (5,)}, {"alpha": [0, 0.1, 1, 10]}),
        {
            "solver": ["sgd", "lbfgs"],
            "learning_rate": ["invscaling", "adaptive"],
            "batch_size": [32],
            "shuffle": [False],
            "early_stopping": [True],
            "warm_start": [True],
            "n_iter_no_change": [1],
            "tol": [0.1],
        },
    ),
    "stochastic gradient": family(
        [SGDClassifier, SGDRegressor],
        *("max_iter", SEEDED | {"shuffle": False, "tol": None}, {"alpha": [0.01, 0.1, 1, 10]}),
        {"average": [True], "penalty": ["l1", None], "shuffle": [True], "tol": [0.01]},
    ),
    "xgboost": family(
        [XGBClassifier, XGBRegressor],
        *("n_estimators", SEEDED | {"n_jobs": 1}, DEPTHS),
        {
            "subsample": [0.7, 1.0],
            "colsample_bylevel": [0.5, 1],
            "tree_method": ["approx", "exact"],
            "booster": ["dart", "gbtree"],
            "num_parallel_tree": [2],
            "base_score": [0.4],
            "eval_metric": [["rmse", "mae"]],
            "max_bin": [8],
            "reg_alpha": [1],
        },
        fit_params=[WEIGHTS, {"verbose": False}],
    ),
    "lightgbm": family(
        [LGBMClassifier, LGBMRegressor],
        *("n_estimators", SEEDED | {"n_jobs": 1, "verbose": -1}, DEPTHS),
        {
            "subsample": [0.7],
            "subsample_freq": [0, 1],
            "colsample_bytree": [0.5, 1.0],
            "boosting_type": ["dart", "gbdt", "gbdt"],
            "extra_trees": [True, False],
            "linear_tree": [True, False],
            "class_weight": ["balanced"],
            "path_smooth": [5],
            "reg_sqrt": [True],
            "max_bin": [8],
        },
        fit_params=[WEIGHTS, {"init_score": np.linspace(0, 1, 240)}],
    ),
    "catboost": family(
        [CatBoostClassifier, CatBoostRegressor],
        "iterations",
        {"thread_count": 1, "verbose": 0, "allow_writing_files": False},
        {"depth": [1, 2, 3, 4]},
        {
            "learning_rate": [0.1, 0.3],
            "rsm": [0.5],
            "boosting_type": ["Ordered", "Plain"],
            "bootstrap_type": ["No", "Bernoulli"],
            "random_strength": [0],
            "model_shrink_rate": [0.1],
        },
    ),
    "skorch": family(
        [lambda **options: make_net(module=SelfSeeded, **options)],
        *("max_epochs", {}, {"lr": [0.01, 0.03, 0.1, 0.3]}),
        {
            "batch_size": [-1, 50],
            "train_split": [ValidSplit(3), ValidSplit(0.3, random_state=np.random.RandomState(0))],
            "callbacks": [
                [EarlyStopping("train_loss", patience=1, threshold=0.1)],
                [LRScheduler("StepLR", step_size=2), GradientNormClipping(0.1)],
                [LRScheduler(OneCycleLR, max_lr=0.3, total_steps=99)],
            ],
        },
        fit_params=[{}],
    ),
}


def doubling(cls):
    """A subclass whose `fit` takes nothing that a shortcut would pass, and changes X."""

    class Doubling(cls):
        def fit(self, X, y):
            return super().fit(2 * np.asarray(X), y)

    return Doubling


def pick(rng, options):
    return options[rng.integers(len(options))]


def draw_model(rng, classes, step, fixed, settings):
    cls = pick(rng, classes)
    has_own_fit = isinstance(cls, type) and rng.random() < 0.2
    model = (doubling(cls) if has_own_fit else cls)(**fixed, **{step: STEPS})
    takes_any = type(model).__module__.split(".")[0] in ("catboost", "lightgbm")
    for name, values in settings.items():
        if rng.random() < 0.35 and (takes_any or name in model.get_params()):
            model.set_params(**{name: pick(rng, values)})
    return model, has_own_fit


def draw_wrapper(rng, model):
    """The estimator, and the prefixes of the model's parameters and fit parameters."""
    kind = pick(rng, ["none", "pipeline", "nested", "other"])
    if kind == "none":
        return model, "", ""
    if kind == "pipeline":
        return Pipeline([("scale", StandardScaler()), ("m", model)]), "m__", "m__"
    if kind == "nested":
        inner = Pipeline([("pca", PCA(6, svd_solver="full")), ("m", model)])
        return Pipeline([("skip", "passthrough"), ("in", inner)]), "in__m__", "in__m__"
    if is_classifier(model):
        return SamplingPipeline([("smote", SMOTE(random_state=0)), ("m", model)]), "m__", None
    return TransformedTargetRegressor(model, transformer=StandardScaler()), "regressor__", ""


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(N_DRAWS))
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("counts", [None, [2, 5, STEPS]], ids=["one count", "shared fits"])
def test_every_full_budget_score_is_that_of_cross_val_score(counts, name, seed):
    rng = np.random.default_rng([seed, bool(counts), *name.encode()])
    classes, step, fixed, grid, settings, fit_params = FAMILIES[name]
    model, has_own_fit = draw_model(rng, classes, step, fixed, settings)
    estimator, prefix, fit_prefix = draw_wrapper(rng, model)
    X, y = CLASSES if is_classifier(model) else NUMBERS
    X = X.astype(np.float32) if name == "skorch" else pick(rng, [X, pd.DataFrame(X)])
    params = {} if has_own_fit or fit_prefix is None else pick(rng, [{}, *fit_params])
    scoring = "roc_auc" if is_classifier(model) else "neg_mean_squared_error"
    space = {prefix + key: values for key, values in grid.items()}
    options = {
        "fit_params": {fit_prefix + key: value for key, value in params.items()},
        "Search": pick(rng, SEARCH_CLASSES),
        # A function of our own keeps the weights from the scorer, as cross_val_score does.
        "scoring": scoring
        if "sample_weight" not in params and rng.random() < 0.7
        else squared_error,
    }
    if counts is None:
        assert_rungs_are_plain(estimator, space, (X, y), prefix + step, **options)
        return
    space = {key: values[:3] for key, values in space.items()} | {prefix + step: counts}
    if shares_fits(estimator, options["fit_params"], squared_error) and rng.random() < 0.6:
        assert_rungs_are_plain(estimator, space, (X, y), prefix + step, **options)
    else:
        assert_scores_are_plain(estimator, space, (X, y), racing=bool(rng.integers(2)), **options)


def squared_error(model, X, y):
    predicted = (
        model.predict_proba(X)[:, 1] if hasattr(model, "predict_proba") else model.predict(X)
    )
    return -np.mean((predicted - y) ** 2)
