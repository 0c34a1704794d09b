"""More epochs through `partial_fit`, in the cases where that equals a plain fit."""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state, shuffle

from sksearch._budgets import kinds
from sksearch._budgets.request import TrainingRequest
from sksearch._compat import cut_params, mlp_has_converged


class MultiLayerPerceptron:
    """`partial_fit` keeps the optimiser, where `warm_start` would reset it."""

    def suits(self, model: Any, request: TrainingRequest) -> bool:
        return (
            isinstance(model, kinds.PERCEPTRONS)
            and request.parameter == "max_iter"
            and model.solver != "lbfgs"
            and not model.early_stopping
        )

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any:
        # Both kinds of fit restart the random stream, so replay a plain fit's: one draw for each
        # initial weight, then one shuffle of the previous order for each epoch.
        rng = check_random_state(unfitted.random_state)
        rng.uniform(size=sum(weights.size for weights in paused.coefs_ + paused.intercepts_))
        order = np.arange(len(np.asarray(request.y)))
        paused.set_params(shuffle=False, max_iter=request.target)
        for epoch in range(request.target):
            if mlp_has_converged(paused):
                break
            if unfitted.shuffle:
                order = shuffle(order, random_state=rng)
            if epoch >= reached:
                data = {"X": request.X, "y": request.y, **request.fit_params}
                shuffled = cut_params(request.X, data, order)
                paused.partial_fit(shuffled.pop("X"), shuffled.pop("y"), **shuffled)
        paused.n_iter_ = len(paused.loss_curve_)
        return paused.set_params(shuffle=unfitted.shuffle)


class StochasticGradient:
    """Shuffling, stopping rules and the L1 penalty keep state that `partial_fit` cannot reach."""

    def suits(self, model: Any, request: TrainingRequest) -> bool:
        return (
            isinstance(model, kinds.SGD)
            and request.parameter == "max_iter"
            and request.fit_params.keys() <= {"sample_weight"}
            and not (model.shuffle or model.early_stopping or model.average)
            and model.tol is None
            and model.penalty in (None, "l2")
            and getattr(model, "class_weight", None) != "balanced"
        )

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any:
        for _ in range(reached, request.target):
            paused.partial_fit(request.X, request.y, **request.fit_params)
        paused.n_iter_ = request.target
        return paused.set_params(max_iter=request.target)
