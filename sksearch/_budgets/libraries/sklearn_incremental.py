"""scikit-learn's models that take more epochs through `partial_fit`."""

from typing import Any

import numpy as np
from sklearn import linear_model, neural_network
from sklearn.utils import check_random_state, shuffle

from sksearch._budgets.adapter import Adapter
from sksearch._budgets.libraries.sklearn_settings import has_only_checked_settings
from sksearch._budgets.request import TrainingRequest
from sksearch._compat import cut_params, mlp_has_converged, num_samples

_CHECKED = frozenset(
    """activation alpha batch_size beta_1 beta_2 class_weight epsilon eta0 fit_intercept
    hidden_layer_sizes l1_ratio learning_rate learning_rate_init loss max_fun max_iter momentum
    n_iter_no_change n_jobs nesterovs_momentum penalty power_t random_state shuffle solver tol
    validation_fraction verbose""".split()
)


class _Incremental(Adapter):
    unit = "epochs"

    def step_parameter(self, model: Any) -> str:
        return "max_iter"

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        return has_only_checked_settings(model, request, self.classes, _CHECKED)


class MultiLayerPerceptron(_Incremental):
    """`partial_fit` keeps the optimiser, where `warm_start` would reset it."""

    classes = neural_network.MLPClassifier, neural_network.MLPRegressor

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        return model.solver != "lbfgs" and super().can_continue(model, request)

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any:
        # Both kinds of fit restart the random stream, so replay a plain fit's: one draw for each
        # initial weight, then one shuffle of the previous order for each epoch.
        rng = check_random_state(unfitted.random_state)
        rng.uniform(size=sum(weights.size for weights in paused.coefs_ + paused.intercepts_))
        order = np.arange(num_samples(request.X))
        paused.shuffle, paused.max_iter = False, request.target
        for epoch in range(request.target):
            if mlp_has_converged(paused):
                break
            if unfitted.shuffle:
                order = shuffle(order, random_state=rng)
            if epoch >= reached:
                data = {"X": request.X, "y": request.y, **request.fit_params}
                shuffled = cut_params(request.X, data, order)
                paused.partial_fit(shuffled.pop("X"), shuffled.pop("y"), **shuffled)
        paused.n_iter_, paused.shuffle = len(paused.loss_curve_), unfitted.shuffle
        return paused


class StochasticGradient(_Incremental):
    """Shuffling, stopping rules and the L1 penalty keep state that `partial_fit` cannot reach."""

    classes = linear_model.SGDClassifier, linear_model.SGDRegressor, linear_model.Perceptron

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        return (
            not model.shuffle
            and model.tol is None
            and model.penalty in (None, "l2")
            and getattr(model, "class_weight", None) != "balanced"
            and super().can_continue(model, request)
        )

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any:
        for _ in range(reached, request.target):
            paused.partial_fit(request.X, request.y, **request.fit_params)
        paused.n_iter_ = paused.max_iter = request.target
        return paused


ADAPTERS = MultiLayerPerceptron(), StochasticGradient()
