"""Whether the estimator's own solver, started afresh, gets to the solution that was scored."""

from typing import Any

import numpy as np
from sklearn.base import clone

from sksearch._budgets.training import seeded_fit
from sksearch._hypergradient.iterations import Iteration, Iterations
from sksearch._warning_scope import silenced, warning_scope

# The losses may differ by these shares of the solution's loss and of a constant prediction's.
_OF_LOSS, _OF_BASELINE = 0.02, 0.002


def solver_warning(iterations: Iterations, winner: Iteration, seed: int) -> str | None:
    """From one plain fit on the last fold, unless the solver is sure to converge."""
    model, fold = iterations.tuning.model, iterations.folds[-1]
    if iterations.groups or iterations.settings.deadline.has_passed():
        return None
    plain, rows = clone(model.estimator).set_params(**winner.values), fold.train
    if not model.may_stop_short(plain, rows):
        return None
    if getattr(plain, "precompute", None) is False and rows.X.shape[0] > 2 * rows.X.shape[1]:
        plain.precompute = True  # The same steps, but cheaper.
    params = {} if rows.is_unweighted() else {"sample_weight": rows.weights}
    with warning_scope(), silenced(), seeded_fit(plain, seed, owns_globals=False):
        plain.fit(rows.X.copy(), rows.y.copy(), **params)
        outputs, loss = model.outputs_of(plain, fold.validation.X), fold.problem.criterion.loss
        means = winner.sampled_outputs.mean(axis=1, keepdims=True)
        constant = np.broadcast_to(means, outputs.shape)
        theirs, ours, baseline = loss(outputs)[0], winner.losses[-1], loss(constant)[0]
    if abs(theirs - ours) <= _OF_LOSS * ours + _OF_BASELINE * baseline:
        return None
    return (
        f"{_solver_of(plain)} does not reach the solution that HOAG scored: fitted afresh on the "
        f"last fold, it has a validation loss of {theirs:.4g}, not {ours:.4g}. So best_score_ may "
        "not hold for a model that it fits. Scale the features, raise its max_iter, lower its "
        "tol, or choose another solver."
    )


def _solver_of(estimator: Any) -> str:
    named = f" ({estimator.solver!r})" if hasattr(estimator, "solver") else ""
    return f"The solver of {type(estimator).__name__}{named}"
