"""Recognising estimators, without importing the optional libraries that they come from."""

import sys
from typing import Any

from sklearn import ensemble, linear_model, neural_network
from sklearn.pipeline import Pipeline

FORESTS = (
    ensemble.RandomForestClassifier,
    ensemble.RandomForestRegressor,
    ensemble.ExtraTreesClassifier,
    ensemble.ExtraTreesRegressor,
    ensemble.IsolationForest,
)
BAGGING = (ensemble.BaggingClassifier, ensemble.BaggingRegressor)
GRADIENT_BOOSTING = (ensemble.GradientBoostingClassifier, ensemble.GradientBoostingRegressor)
HISTOGRAM_BOOSTING = (
    ensemble.HistGradientBoostingClassifier,
    ensemble.HistGradientBoostingRegressor,
)
PERCEPTRONS = (neural_network.MLPClassifier, neural_network.MLPRegressor)
SGD = (linear_model.SGDClassifier, linear_model.SGDRegressor, linear_model.Perceptron)


def is_from(model: Any, library: str, *class_names: str) -> bool:
    module = sys.modules.get(library)
    return isinstance(model, tuple(getattr(module, name, ()) for name in class_names))


def is_net(model: Any) -> bool:
    return is_from(model, "skorch", "NeuralNet")


def is_xgboost(model: Any) -> bool:
    is_forest = is_from(model, "xgboost", "XGBRFClassifier", "XGBRFRegressor")
    return is_from(model, "xgboost", "XGBModel") and not is_forest


def is_lightgbm(model: Any) -> bool:
    return is_from(model, "lightgbm", "LGBMModel")


def final_model(estimator: Any) -> tuple[str, Any]:
    """The model at the end of any pipelines, and the prefix of its parameters' names."""
    prefix = ""
    while isinstance(estimator, Pipeline) and estimator.steps:
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    return prefix, estimator
