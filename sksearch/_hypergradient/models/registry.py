"""Finding the model behind an estimator."""

from typing import Any

from sksearch._budgets.nesting import nested_models
from sksearch._hypergradient.models.base import Model, UnsupportedSetting
from sksearch._hypergradient.models.elastic_net import ElasticNetModel
from sksearch._hypergradient.models.glm import GeneralisedLinearModel
from sksearch._hypergradient.models.kernel_ridge import KernelRidgeModel
from sksearch._hypergradient.models.linear_svc import LinearSVCModel
from sksearch._hypergradient.models.logistic import LogisticModel
from sksearch._hypergradient.models.ridge import RidgeModel
from sksearch._hypergradient.models.ridge_classifier import RidgeClassifierModel
from sksearch._hypergradient.models.svm import SvmModel

_MODELS: tuple[type[Model], ...] = (
    ElasticNetModel,
    GeneralisedLinearModel,
    KernelRidgeModel,
    LinearSVCModel,
    LogisticModel,
    RidgeModel,
    RidgeClassifierModel,
    SvmModel,
)
#: Of the parameters that some model has a gradient for.
GRADIENT_NAMES = "C", "alpha", "epsilon", "gamma", "l1_ratio"
OTHER_SEARCHES = "HyperbandSearchCV, HyperJumpSearchCV or HarmonicaSearchCV"


def is_known(estimator: Any) -> bool:
    """Whether some settings of its class have a hypergradient."""
    return any(isinstance(estimator, model.estimator_classes) for model in _MODELS)


def model_for(estimator: Any) -> Model:
    """The model behind an estimator, or an error that says what to use instead."""
    try:
        return _model_for(estimator)
    except UnsupportedSetting as error:
        reason = f"{error}.{_advice_for_wrapper(estimator)}"
    supported = "; ".join(model.description for model in _MODELS)
    raise ValueError(
        f"HOAGRegularizationCV cannot tune {estimator!r}: {reason} Supported, alone or as the "
        f"last step of a Pipeline: {supported}. For anything else use {OTHER_SEARCHES}."
    )


def _model_for(estimator: Any) -> Model:
    for model in _MODELS:
        if isinstance(estimator, model.estimator_classes):
            return model(estimator)
    raise UnsupportedSetting(f"it has no hypergradient for {type(estimator).__name__}")


def _advice_for_wrapper(wrapper: Any) -> str:
    for inner in list(nested_models(wrapper))[1:]:
        try:
            _model_for(inner)
        except UnsupportedSetting:
            continue
        name = type(inner).__name__
        return (
            f" But it can go inside the {type(wrapper).__name__}: put "
            f"HOAGRegularizationCV({name}(...)) in the place of the {name}."
        )
    return ""
