"""More epochs through `partial_fit`, in the cases where that equals a plain fit."""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state, shuffle

from sksearch._budgets import kinds
from sksearch._budgets.lesson import Lesson
from sksearch._compat import cut_params, mlp_has_converged


class MultiLayerPerceptron:
    """`partial_fit` keeps the optimiser, where `warm_start` would reset it."""

    def suits(self, model: Any, lesson: Lesson) -> bool:
        return (
            isinstance(model, kinds.PERCEPTRONS)
            and lesson.parameter == "max_iter"
            and model.solver != "lbfgs"
            and not model.early_stopping
        )

    def resume(self, paused: Any, reached: int, unfitted: Any, lesson: Lesson) -> Any:
        # Both kinds of fit restart the random stream, so replay a plain fit's: one draw for each
        # initial weight, then one shuffle of the previous order for each epoch.
        rng = check_random_state(unfitted.random_state)
        rng.uniform(size=sum(weights.size for weights in paused.coefs_ + paused.intercepts_))
        order = np.arange(len(np.asarray(lesson.y)))
        paused.set_params(shuffle=False, max_iter=lesson.target)
        for epoch in range(lesson.target):
            if mlp_has_converged(paused):
                break
            if unfitted.shuffle:
                order = shuffle(order, random_state=rng)
            if epoch >= reached:
                data = {"X": lesson.X, "y": lesson.y, **lesson.fit_params}
                shuffled = cut_params(lesson.X, data, order)
                paused.partial_fit(shuffled.pop("X"), shuffled.pop("y"), **shuffled)
        paused.n_iter_ = len(paused.loss_curve_)
        return paused.set_params(shuffle=unfitted.shuffle)


class StochasticGradient:
    """Shuffling, stopping rules and the L1 penalty keep state that `partial_fit` cannot reach."""

    def suits(self, model: Any, lesson: Lesson) -> bool:
        return (
            isinstance(model, kinds.SGD)
            and lesson.parameter == "max_iter"
            and lesson.fit_params.keys() <= {"sample_weight"}
            and not (model.shuffle or model.early_stopping or model.average)
            and model.tol is None
            and model.penalty in (None, "l2")
            and getattr(model, "class_weight", None) != "balanced"
        )

    def resume(self, paused: Any, reached: int, unfitted: Any, lesson: Lesson) -> Any:
        for _ in range(reached, lesson.target):
            paused.partial_fit(lesson.X, lesson.y, **lesson.fit_params)
        paused.n_iter_ = lesson.target
        return paused.set_params(max_iter=lesson.target)
