"""Which parameter counts an estimator's trees or epochs, and whether one fit serves all counts."""

from numbers import Integral
from typing import Any

from sksearch._budgets.adapter import Adapter
from sksearch._budgets.libraries import adapter_for
from sksearch._budgets.request import TrainingRequest
from sksearch._budgets.wrappers import can_unwrap, inner_model, params_reaching


def adapter_of(estimator: Any) -> Adapter:
    return adapter_for(inner_model(estimator)[1])


def step_parameter(estimator: Any) -> str | None:
    """Its full name, as a search space would have it."""
    prefix, model = inner_model(estimator)
    adapter = adapter_for(model)
    name = adapter.step_parameter(model)
    # The constructor of a subclass need not list it.
    is_accepted = name and (name in model.get_params() or not adapter.lists_its_parameters)
    return f"{prefix}{name}" if is_accepted else None


def shares_fits(estimator: Any, fit_params: dict[str, Any], scorer: Any) -> bool:
    """As far as can be told without data. Each fit checks again."""
    if inner_model(estimator)[0] and not can_unwrap(estimator):
        return False
    return adapter_of(estimator).can_share(*_model_and_request(estimator, fit_params, scorer))


def obstacle_to_sharing(estimator: Any, fit_params: dict[str, Any], scorer: Any) -> str | None:
    """Why one fit cannot serve several counts, if these are to be the budget all the same."""
    return adapter_of(estimator).obstacle(*_model_and_request(estimator, fit_params, scorer))


def _model_and_request(
    estimator: Any, fit_params: dict[str, Any], scorer: Any
) -> tuple[Any, TrainingRequest]:
    prefix, model = inner_model(estimator)
    routed, name = params_reaching(fit_params, prefix), adapter_for(model).step_parameter(model)
    return model, TrainingRequest(None, None, routed, seed=0, parameter=name, scorer=scorer)


def is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) > 0
