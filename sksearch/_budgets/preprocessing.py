"""Fitting what comes before a model, without the model."""

from typing import Any

from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from sksearch._budgets.wrappers import inner_model, with_model

TrainingData = tuple[Any, Any, dict[str, Any]]  # X, y and the fit parameters


class StandIn:
    """Takes the model's place, so that the wrappers themselves do the sampling and the routing."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.received: Any = None
        self.asked: Any = None

    def fit(self, X: Any, y: Any = None, **params: Any) -> "StandIn":
        self.received, self.is_fitted_ = (X, y, params), True
        return self

    def predict(self, X: Any) -> Any:
        self.asked = X
        return X

    predict_proba = predict

    def clear(self) -> None:
        """What it holds belongs to one fit, and the wrappers may serve many."""
        self.model = self.received = self.asked = None

    def set_callbacks(self, *callbacks: Any) -> "StandIn":
        return self

    def get_metadata_routing(self) -> Any:
        return get_routing_for_object(self.model)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {}

    def __sklearn_clone__(self) -> "StandIn":
        return self

    def __sklearn_tags__(self) -> Any:
        return get_tags(self.model)


class Preprocessed:
    """All the wrappers around a model, fitted for a single user, and what they hand to it."""

    def __init__(self, estimator: Any, training: TrainingData) -> None:
        stand_in = StandIn(inner_model(estimator)[1])
        self._wrappers = with_model(estimator, stand_in)
        self._wrappers.fit(*training[:2], **training[2])
        self._training = stand_in.received
        stand_in.clear()

    def release_training_data(self) -> TrainingData:
        """Once, after which the memory is the caller's to free."""
        training, self._training = self._training, (None, None, {})
        return training

    def features(self, X: Any, model: Any) -> Any:
        """What reaches `model` of new rows, whatever a pipeline's subclass does afterwards."""
        stand_in = StandIn(model).fit(None)
        try:
            with_model(self._wrappers, stand_in).predict(X)
        except Exception:
            if stand_in.asked is None:
                raise
        return stand_in.asked

    def around(self, model: Any) -> Any:
        """The whole fitted estimator."""
        return with_model(self._wrappers, model)
