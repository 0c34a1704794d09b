"""scikit-learn's models that are trained in epochs."""

import warnings
from typing import Any

import numpy as np
from sklearn import linear_model, neural_network
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state, shuffle

from sksearch._budgets.adapter import Adapter
from sksearch._budgets.libraries.sklearn_settings import has_only_checked_settings
from sksearch._budgets.request import TrainingRequest
from sksearch._compat import cut_params, mlp_has_converged, num_samples

_CHECKED = frozenset(
    """activation alpha batch_size beta_1 beta_2 epsilon hidden_layer_sizes learning_rate
    learning_rate_init loss max_fun max_iter momentum n_iter_no_change nesterovs_momentum power_t
    random_state shuffle solver tol validation_fraction verbose""".split()
)


class _Incremental(Adapter):
    unit = "epochs"

    def step_parameter(self, model: Any) -> str:
        return "max_iter"


class MultiLayerPerceptron(_Incremental):
    """`partial_fit` keeps the optimiser, where `warm_start` would reset it."""

    classes = neural_network.MLPClassifier, neural_network.MLPRegressor

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        return model.solver != "lbfgs" and has_only_checked_settings(
            model, request, self.classes, _CHECKED
        )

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
        if not mlp_has_converged(paused):  # in a plain fit's words, which people filter by
            warnings.warn(
                f"Stochastic Optimizer: Maximum iterations ({request.target}) reached and the "
                "optimization hasn't converged yet.",
                ConvergenceWarning,
                stacklevel=1,
            )
        paused.n_iter_, paused.shuffle = len(paused.loss_curve_), unfitted.shuffle
        return paused


class StochasticGradient(_Incremental):
    """Never continued: each call of `partial_fit` rounds the weights, and that error grows."""

    classes = linear_model.SGDClassifier, linear_model.SGDRegressor, linear_model.Perceptron


ADAPTERS = MultiLayerPerceptron(), StochasticGradient()
