"""A stand-in for a model whose predictions are known, for scorers that read nothing else."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin, is_classifier
from sklearn.utils import get_tags

from sksearch._sharing.fold_data import FoldData, Side


class Sides(FoldData):
    """In place of a side's rows it gives the side's name, which `Predictions` takes."""

    def __init__(self, data: FoldData) -> None:
        super().__init__(data.workspace, data.key)

    def features(self, side: Side, model: Any) -> Side:
        return side


class Predictions:
    """It has the methods of the fitted model `like`. `outputs(method, side)` answers them."""

    def __init__(self, like: Any, outputs: Callable[[str, Side], Any]) -> None:
        self.like, self._outputs = like, outputs

    def __getattr__(self, name: str) -> Any:
        if name == "classes_":
            return self.like.classes_
        if not (name.startswith("predict") or name == "decision_function"):
            raise AttributeError(name)
        getattr(self.like, name)

        def method(side: Side) -> Any:
            if name == "predict_log_proba":
                return np.log(self._outputs("predict_proba", side))
            return self._outputs(name, side)

        method.__name__ = name  # scorers tell probabilities from decisions by it
        return method

    def __sklearn_tags__(self) -> Any:
        return get_tags(self.like)

    def score(self, side: Side, y: Any, **params: Any) -> float:
        mixin = ClassifierMixin if is_classifier(self.like) else RegressorMixin
        return mixin.score(self, side, y, **params)
