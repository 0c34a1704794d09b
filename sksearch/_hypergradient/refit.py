"""Building `best_estimator_`."""

from typing import Any

import numpy as np

from sksearch._execution.inputs import Inputs
from sksearch._hypergradient.groups import Groups, with_scaled_columns
from sksearch._hypergradient.pipeline import EarlierSteps, to_rows
from sksearch._hypergradient.problem import Model


def refit(
    estimator: Any,
    model: Model,
    inputs: Inputs,
    values: list[Any],
    groups: Groups | None,
    solutions: list[dict[str, Any]],
) -> Any:
    """A clone of `estimator` with the model's hyperparameters at `values`, fitted on all rows."""
    steps = EarlierSteps(estimator)
    X, y, weights = steps.fit_transform(inputs.X, inputs.y, inputs.fit_params)
    last = final = steps.model
    if groups is not None:
        groups.check_width(np.shape(X)[1])
        per_column = groups.to_columns(values[0])
        values = [float(np.exp(np.log(per_column).mean()))]
        scales = (values[0] / per_column) ** (model.penalty_power / 2)
        last = with_scaled_columns(final, scales)
        X = last[0].fit_transform(X)
        solutions = [solution | {"coef_": solution["coef_"] / scales} for solution in solutions]
    final.set_params(**dict(zip(model.names, values, strict=True)))
    rows = to_rows(final, X, y, weights)
    with model.started_from(solutions, final, rows):
        final.fit(X, y, sample_weight=weights)
    return steps.ending_in(last)
