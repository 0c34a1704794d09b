"""LightGBM, which adds rounds to a booster that is passed to `fit`."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import lightgbm

from sksearch._budgets.adapter import Boosting, Surroundings
from sksearch._budgets.request import TrainingRequest

# Settings that neither draw random numbers nor look at earlier rounds, whatever their value.
_STATELESS = frozenset(
    """alpha bagging_freq bagging_seed boost_from_average cat_l2 cat_smooth class_weight
    deterministic drop_rate eta fair_c feature_fraction_seed force_col_wise force_row_wise
    importance_type interaction_constraints is_unbalance lambda_l1 lambda_l2 learning_rate max_bin
    max_cat_threshold max_cat_to_onehot max_delta_step max_depth max_leaves metric min_child_samples
    min_child_weight min_data_in_bin min_data_in_leaf min_data_per_group min_gain_to_split
    min_split_gain min_sum_hessian_in_leaf monotone_constraints n_estimators n_jobs num_class
    num_leaves num_threads path_smooth random_state reg_alpha reg_lambda scale_pos_weight seed
    subsample_for_bin subsample_freq tweedie_variance_power use_missing verbose verbosity
    zero_as_missing""".split()
)
_OBJECTIVES = tuple(
    """binary cross_entropy fair gamma huber l1 l2 mae mape mse multiclass multiclassova poisson
    quantile regression regression_l1 regression_l2 rmse tweedie""".split()
)
_FRACTIONS = (
    *("colsample_bytree", "feature_fraction", "colsample_bynode", "feature_fraction_bynode"),
    *("subsample", "bagging_fraction"),
)
_STATELESS_AT: dict[str, tuple[Any, ...]] = {
    **dict.fromkeys(_FRACTIONS, (1,)),
    **dict.fromkeys(("boosting_type", "boosting"), ("gbdt",)),
    **dict.fromkeys(("extra_trees", "linear_tree"), (False,)),
    "objective": _OBJECTIVES,
}
_STATELESS_FIT_PARAMS = {"sample_weight", "categorical_feature", "feature_name"}


class Booster(Boosting):
    classes = lightgbm.LGBMClassifier, lightgbm.LGBMRegressor, lightgbm.LGBMRanker

    def step_parameter(self, model: Any) -> str:
        return "n_estimators"

    def isolate(self, model: Any, surroundings: Surroundings) -> AbstractContextManager[Any]:
        if surroundings.n_threads and model.n_jobs is None:
            model.n_jobs = surroundings.n_threads  # it ignores OpenMP's limit
        return nullcontext()

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        return request.fit_params.keys() <= _STATELESS_FIT_PARAMS and all(
            value is None or name in _STATELESS or value in _STATELESS_AT.get(name, ())
            for name, value in model.get_params().items()
        )

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any:
        unfitted.set_params(n_estimators=request.target - reached)
        request.fit(unfitted, init_model=paused.booster_)
        return unfitted.set_params(n_estimators=request.target)


ADAPTERS = (Booster(),)
