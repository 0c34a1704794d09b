"""How much work a fit took, by what the fitted model has counted. No clock has a say."""

import math
from typing import Any

import numpy as np

from sksearch._budgets.libraries import adapter_for
from sksearch._budgets.wrappers import final_model

N_TREES_COUNTED = 5  # they stand for the others
_ITERATIONS_PER_SUPPORT_VECTOR = 10  # that take as long as its row of the kernel


def work_of(estimator: Any, counts_iterations: bool) -> float | None:
    """Comparable among the settings of one model, at one budget. None if nothing is counted."""
    try:
        model = final_model(estimator)[1]
        work = adapter_for(model).work(model) or _counted(vars(model), counts_iterations)
        return float(work) if work and math.isfinite(work) and work > 0 else None
    except Exception:  # any estimator may use these names for something else
        return None


def work_of_a_tree(tree: Any, n_features: int) -> float:
    """The values that its splits sorted, for scikit-learn's low-level `Tree`."""
    return float(tree.n_node_samples.sum() * n_features)


def _counted(state: dict[str, Any], counts_iterations: bool) -> Any:
    if "tree_" in state:
        return work_of_a_tree(state["tree_"], state["max_features_"])
    if "estimators_" in state:
        members: Any = np.asarray(state["estimators_"], dtype=object).ravel()
        counted = [_counted(vars(each), True) for each in members[:N_TREES_COUNTED]]
        return len(members) * sum(counted) / len(counted)
    if "support_" in state:
        return _ITERATIONS_PER_SUPPORT_VECTOR * len(state["support_"]) + np.sum(state["n_iter_"])
    # A model that was paused counts the iterations of its last stretch only.
    iterations = np.sum(state.get("n_iter_", 0)) if counts_iterations else 1
    return iterations * (sum(map(np.size, state.get("coefs_", ()))) ** 0.5 or 1)
