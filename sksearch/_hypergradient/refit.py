"""Building `best_estimator_`."""

from typing import Any

import numpy as np
from sklearn.base import clone

from sksearch._budgets.training import seeded_fit
from sksearch._hypergradient.groups.columns import with_scaled_columns
from sksearch._hypergradient.iterations import Iterations
from sksearch._hypergradient.pipeline import fit_earlier_steps, training_rows
from sksearch._inputs import Inputs


def refit(iterations: Iterations, inputs: Inputs, values: dict[str, Any], seed: int) -> Any:
    """A clone of the estimator with the model's hyperparameters at `values`, fitted on all rows."""
    tuning, groups, solutions = iterations.tuning, iterations.groups, iterations.solutions
    model = tuning.model
    steps = fit_earlier_steps(tuning.estimator, (inputs.X, inputs.y, inputs.fit_params), seed)
    X, y, params = steps.release_training_data()
    last = final = clone(model.estimator)
    if groups is not None:
        groups.check_width(np.shape(X)[1])
        per_column = groups.to_columns(values[model.names[0]])
        shared = float(np.exp(np.log(per_column).mean()))
        if model.overflows_on_large_columns:
            shared = float(per_column.min())  # the weakest penalty, so that no column grows
        scales = (shared / per_column) ** (model.penalty_power / 2)
        values, last = {model.names[0]: shared}, with_scaled_columns(final, scales)
        X = last[0].fit_transform(X)
        solutions = [solution | {"coef_": solution["coef_"] / scales} for solution in solutions]
    final.set_params(**values)
    rows = training_rows(final, (X, y, params))
    with seeded_fit(final, seed, owns_globals=False), model.started_from(solutions, final, rows):
        final.fit(X, y, **params)
    return steps.around(last)
