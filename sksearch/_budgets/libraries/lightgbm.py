"""LightGBM, which adds rounds to a booster that is passed to `fit`, and can save its first."""

import copy
import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import lightgbm

from sksearch._budgets.adapter import (
    Boosting,
    Borrow,
    FitContext,
    first_evaluations,
    most_bytes_of_bins,
)
from sksearch._budgets.request import TrainingRequest
from sksearch._compat import num_samples
from sksearch._compat.boosters import fit_lightgbm_on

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
# Any of these overrides n_estimators, and the first overrides the others.
_COUNTS = tuple(
    """num_iterations max_iter n_iter nrounds num_boost_round num_iteration num_round num_rounds
    num_tree num_trees""".split()
)
_ROW_FRACTIONS = {"subsample", "bagging_fraction"}
# Under these a round depends on earlier ones, but not on how many follow.
_SEQUENTIAL = frozenset(
    """data_sample_strategy early_stopping early_stopping_min_delta early_stopping_round
    early_stopping_rounds extra_seed extra_trees first_metric_only n_iter_no_change objective
    other_rate top_rate""".split()
) | set(_FRACTIONS)
_SEQUENTIAL_FIT_PARAMS = _STATELESS_FIT_PARAMS | set(
    """callbacks eval_class_weight eval_group eval_init_score eval_metric eval_names
    eval_sample_weight eval_set eval_X eval_y group init_score""".split()
)
_DECLARED = tuple(lightgbm.LGBMModel().get_params())
_WATCHING_CALLBACKS = type(lightgbm.early_stopping(1)), type(lightgbm.log_evaluation())


class Booster(Boosting):
    classes = lightgbm.LGBMClassifier, lightgbm.LGBMRegressor, lightgbm.LGBMRanker
    aliases = _COUNTS
    tiny_settings = {"min_child_samples": 3, "n_jobs": 1, "verbose": -1}
    # Not min_child_samples, by which it drops features, nor the seed, by which it samples rows.
    beside_the_bins = frozenset(
        """bagging_fraction bagging_freq colsample_bytree feature_fraction lambda_l1 lambda_l2
        learning_rate max_depth min_child_weight min_split_gain num_leaves reg_alpha reg_lambda
        scale_pos_weight subsample subsample_freq""".split()
    )

    def step_parameter(self, model: Any) -> str | None:
        settings = _settings(model)
        aliases = [name for name in _COUNTS if settings.get(name) is not None]
        if len(aliases) > 1 and aliases[0] != _COUNTS[0]:
            return None  # their order of precedence is not documented
        return aliases[0] if aliases else "n_estimators"

    def work(self, fitted: Any) -> float:
        """Counting the leaves would take as long as a small fit, so it goes by their limits."""
        leaves = min(fitted.num_leaves, 2**fitted.max_depth if fitted.max_depth > 0 else math.inf)
        return self._rounds(fitted) * math.sqrt(leaves * fitted.colsample_bytree)

    def isolate(self, model: Any, context: FitContext) -> AbstractContextManager[Any]:
        if context.n_threads and model.n_jobs is None:
            model.n_jobs = context.n_threads  # it ignores OpenMP's limit
        return nullcontext()

    def can_share_bins(self, model: Any, params: dict[str, Any]) -> bool:
        settings = _settings(model) | params
        return _unchecked(settings) <= _SEQUENTIAL and not callable(settings["objective"])

    def fit_on_bins(
        self, model: Any, data: tuple[Any, ...], params: dict[str, Any], borrow: Borrow
    ) -> None:
        def dataset(**fields: Any) -> Any:
            return borrow(lightgbm.Dataset(**fields).construct, most_bytes_of_bins(data[0]))

        fit_lightgbm_on(dataset, model, *data, **params)

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        # Bins from a sample may put a row on the other side of a split than a prediction does.
        if request.X is not None and num_samples(request.X) > (model.subsample_for_bin or 0):
            return False
        return request.fit_params.keys() <= _STATELESS_FIT_PARAMS and not _unchecked(
            _settings(model)
        )

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any:
        name = str(request.parameter)
        unfitted.set_params(**{name: request.target - reached})
        request.fit(unfitted, init_model=paused.booster_)
        return unfitted.set_params(**{name: request.target})

    def can_resize(self, model: Any, request: TrainingRequest) -> bool:
        callbacks = request.fit_params.get("callbacks") or ()
        return (
            request.fit_params.keys() <= _SEQUENTIAL_FIT_PARAMS
            and all(type(callback) in _WATCHING_CALLBACKS for callback in callbacks)
            and _unchecked(_settings(model)) <= _SEQUENTIAL
        )

    def has_stopped(self, fitted: Any) -> bool:
        return fitted.best_iteration_ > 0 and _n_validated(fitted) < self._rounds(fitted)

    def _rounds(self, fitted: Any) -> int:
        return _settings(fitted)[str(self.step_parameter(fitted))]

    def resized(self, fitted: Any, n: int) -> Any:
        model = copy.copy(fitted)
        model._other_params = dict(fitted._other_params)
        model.set_params(**{str(self.step_parameter(fitted)): n})
        if fitted.best_iteration_ > 0:  # it watched for a stop, and keeps its best round only
            return model if n > _n_validated(fitted) else None
        if fitted.booster_.current_iteration() < self._rounds(fitted) and _unchecked(
            _settings(fitted)
        ):
            return None  # a round without a split adds no tree, and which one it was is not kept
        model._Booster = lightgbm.Booster(model_str=fitted.booster_.model_to_string(n))
        model._Booster.params = fitted.booster_.params | {_COUNTS[0]: n}
        model._evals_result = first_evaluations(fitted.evals_result_, n)
        if model._evals_result:
            model._best_score = {
                name: {metric: curve[-1] for metric, curve in metrics.items()}
                for name, metrics in model._evals_result.items()
            }
        return model


def _settings(model: Any) -> dict[str, Any]:
    """As `get_params`, which takes a good part of the time of a small fit."""
    if type(model) not in Booster.classes:
        return model.get_params()
    return {name: getattr(model, name) for name in _DECLARED} | model._other_params


def _n_validated(fitted: Any) -> int:
    curves = (curve for metrics in fitted.evals_result_.values() for curve in metrics.values())
    return max(map(len, curves), default=0)


def _unchecked(settings: dict[str, Any]) -> set[str]:
    """Those that are not known to be stateless."""
    names = {
        name
        for name, value in settings.items()
        if not (value is None or name in _STATELESS or value in _STATELESS_AT.get(name, ()))
    }
    samples_rows = settings.get("subsample_freq") or settings.get("bagging_freq")
    return names - set(_COUNTS) - (set() if samples_rows else _ROW_FRACTIONS)


ADAPTERS = (Booster(),)
