"""Fitting what comes before the model once, so that many fits can share it."""

import copy
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from sksearch._budgets.contents import content_digest
from sksearch._budgets.wrappers import inner_model, with_model

TrainingData = tuple[Any, Any, dict[str, Any]]  # X, y and the fit parameters


class _StandIn:
    """Takes the model's place, so that the wrappers themselves do the sampling and the routing."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.received: Any = None
        self.asked: Any = None

    def fit(self, X: Any, y: Any = None, **params: Any) -> "_StandIn":
        self.received, self.is_fitted_ = (X, y, params), True
        return self

    def predict(self, X: Any) -> Any:
        self.asked = X
        return X

    predict_proba = predict

    def set_callbacks(self, *callbacks: Any) -> "_StandIn":
        return self

    def get_metadata_routing(self) -> Any:
        return get_routing_for_object(self.model)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {}

    def __sklearn_clone__(self) -> "_StandIn":
        return self

    def __sklearn_tags__(self) -> Any:
        return get_tags(self.model)


class Preprocessed:
    """The wrappers around a model, fitted, and what they hand to it.

    Once it `is_shared` it hands out copies, since models and scorers may overwrite what they get.
    """

    def __init__(
        self, estimator: Any, training: TrainingData, validation_rows: Callable[[], Any] | None
    ) -> None:
        stand_in = _StandIn(inner_model(estimator)[1])
        self._wrappers = with_model(estimator, stand_in)
        self._wrappers.fit(*training[:2], **training[2])
        self._training, self._validation = stand_in.received, None
        if validation_rows:
            # A failure here recurs, and is reported, when the whole estimator is scored.
            with suppress(Exception):
                self._validation = self._wrappers.predict(validation_rows())
        # They belong to one fit, and this to many.
        stand_in.model = stand_in.received = stand_in.asked = None
        self.digest = ""
        self.is_shared = False

    def identify(self) -> None:
        """Two workers' unseeded steps give different features, which a paused model must notice."""
        self.digest = content_digest(self._training[:2]) or uuid.uuid4().hex

    def contents(self) -> list[Any]:
        return [self._wrappers, self._training, self._validation]

    def training_data(self) -> TrainingData:
        X, y, params = self._training
        # Callbacks and the like are shared between plain fits too; per-row values are not.
        per_row = {
            k: v for k, v in params.items() if isinstance(v, np.ndarray) or hasattr(v, "iloc")
        }
        return self._own(X), self._own(y), params | self._own(per_row)

    def release_training_data(self) -> TrainingData:
        """For a single user, after which the memory is theirs to free."""
        training, self._training = self._training, (None, None, {})
        return training

    def features(self, X: Any, model: Any) -> Any:
        """What reaches `model` of new rows, whatever a pipeline's subclass does afterwards."""
        stand_in = _StandIn(model).fit(None)
        try:
            with_model(self._wrappers, stand_in).predict(X)
        except Exception:
            if stand_in.asked is None:
                raise
        return stand_in.asked

    def validation_features(self) -> Any:
        return self._own(self._validation)

    def around(self, model: Any) -> Any:
        """The whole fitted estimator."""
        return with_model(self._own(self._wrappers), model)

    def _own(self, value: Any) -> Any:
        return copy.deepcopy(value) if self.is_shared else value
