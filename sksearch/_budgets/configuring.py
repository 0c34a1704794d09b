"""Making the estimator of one setting."""

from typing import Any

from sklearn.base import clone


def configured(estimator: Any, params: dict[str, Any]) -> Any:
    """A copy of the estimator with copies of the values, so that neither is ever changed."""
    estimator = clone(estimator)
    return estimator.set_params(**clone(params, safe=False)) if params else estimator
