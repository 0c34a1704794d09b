"""XGBoost, which adds rounds to a booster that is passed to `fit`, and can slice one."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import xgboost

from sksearch._budgets.adapter import (
    Adapter,
    Boosting,
    Borrow,
    first_evaluations,
    most_bytes_of_bins,
)
from sksearch._budgets.request import TrainingRequest
from sksearch._compat.boosters import fit_xgboost_on

# Settings that neither draw random numbers nor look at earlier rounds, whatever their value.
_STATELESS = frozenset(
    """alpha base_score enable_categorical eta eval_metric feature_types gamma grow_policy
    huber_slope importance_type interaction_constraints lambda learning_rate max_bin
    max_cat_threshold max_cat_to_onehot max_delta_step max_depth max_leaves min_child_weight
    min_split_loss missing monotone_constraints n_estimators n_jobs nthread num_class
    num_parallel_tree quantile_alpha random_state reg_alpha reg_lambda scale_pos_weight seed
    tweedie_variance_power use_label_encoder validate_parameters verbosity""".split()
)
_OBJECTIVES = tuple(
    """binary:hinge binary:logistic binary:logitraw count:poisson multi:softmax multi:softprob
    reg:absoluteerror reg:gamma reg:logistic reg:pseudohubererror reg:quantileerror
    reg:squarederror reg:squaredlogerror reg:tweedie""".split()
)
_STATELESS_AT: dict[str, tuple[Any, ...]] = {
    **dict.fromkeys(
        ("subsample", "colsample_bytree", "colsample_bylevel", "colsample_bynode"), (1,)
    ),
    "booster": ("gbtree",),
    "device": ("cpu",),
    "objective": _OBJECTIVES,
    "tree_method": ("auto", "hist", "approx", "exact"),
}
# The other methods leave work of their own in a matrix.
_BINNED_AT = {"tree_method": ("auto", "hist"), "booster": ("gbtree",), "device": ("cpu",)}
# Under these a round depends on earlier ones, but not on how many follow.
_SEQUENTIAL = frozenset(
    """colsample_bylevel colsample_bynode colsample_bytree early_stopping_rounds feature_weights
    objective subsample""".split()
)
_SEQUENTIAL_FIT_PARAMS = frozenset(
    """base_margin base_margin_eval_set eval_group eval_qid eval_set feature_weights group qid
    sample_weight sample_weight_eval_set verbose""".split()
)
_USUAL_DEPTH = 6


class RandomForest(Adapter):
    """Its `n_estimators` is the width of one round, and not a count of steps."""

    classes = xgboost.XGBRFClassifier, xgboost.XGBRFRegressor


class Booster(Boosting):
    classes = xgboost.XGBClassifier, xgboost.XGBRegressor, xgboost.XGBRanker
    tiny_settings = {"n_jobs": 1}
    beside_the_bins = frozenset(
        """colsample_bylevel colsample_bynode colsample_bytree eta gamma grow_policy learning_rate
        max_delta_step max_depth max_leaves min_child_weight random_state reg_alpha reg_lambda
        scale_pos_weight subsample""".split()
    )

    def step_parameter(self, model: Any) -> str:
        return "n_estimators"

    def default_steps(self) -> int:
        return xgboost.XGBRegressor().get_num_boosting_rounds()

    def work(self, fitted: Any) -> float:
        """Each level of a tree passes over the drawn columns once. It goes by the limit."""
        depth, columns = fitted.max_depth or _USUAL_DEPTH, fitted.colsample_bytree or 1
        return fitted.get_booster().num_boosted_rounds() * depth * columns**0.5

    def can_share_bins(self, model: Any, params: dict[str, Any]) -> bool:
        settings = _settings(model) | params
        return all(settings.get(name) in (None, *values) for name, values in _BINNED_AT.items())

    def fit_on_bins(
        self, model: Any, data: tuple[Any, ...], params: dict[str, Any], borrow: Borrow
    ) -> None:
        def matrix(build: Callable[[], Any]) -> Any:
            return borrow(build, most_bytes_of_bins(data[0]))

        fit_xgboost_on(matrix, model, *data, **params)

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        if model.base_score is not None and np.ndim(request.y) > 1:
            return False  # the booster cannot be loaded again
        return request.fit_params.keys() <= {"sample_weight", "verbose"} and not _unchecked(model)

    def can_resize(self, model: Any, request: TrainingRequest) -> bool:
        has_plain_data = request.fit_params.keys() <= _SEQUENTIAL_FIT_PARAMS
        return has_plain_data and _unchecked(model) <= _SEQUENTIAL

    def has_stopped(self, fitted: Any) -> bool:
        return fitted.get_booster().num_boosted_rounds() < fitted.get_num_boosting_rounds()

    def resized(self, fitted: Any, n: int) -> Any:
        booster, model = fitted.get_booster(), self._copy_with_steps(fitted, n)
        if n >= booster.num_boosted_rounds():
            return model
        if int(booster.attr("best_iteration") or 0) >= n:  # the best by then is another
            return None
        if "c" in (booster.feature_types or ()):  # a slice forgets how categories were numbered
            return None
        model._Booster = booster[:n]
        model._Booster.set_attr(**booster.attributes())
        model._Booster.feature_names = booster.feature_names
        model._Booster.feature_types = booster.feature_types
        if hasattr(fitted, "evals_result_"):
            model.evals_result_ = first_evaluations(fitted.evals_result_, n)
        return model

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any:
        # Not set_params, which hands a fitted booster settings in forms that only `fit` reads.
        unfitted.n_estimators = request.target - reached
        request.fit(unfitted, xgb_model=paused.get_booster())
        unfitted.n_estimators = request.target
        return unfitted


def _unchecked(model: Any) -> set[str]:
    """The settings that are not known to be stateless."""
    return {
        name
        for name, value in _settings(model).items()
        if not (
            value is None or name in _STATELESS or _is_among(value, _STATELESS_AT.get(name, ()))
        )
    }


def _is_among(value: Any, known: tuple[Any, ...]) -> bool:
    return isinstance(value, str | Real) and value in known


def _settings(model: Any) -> dict[str, Any]:
    """As `get_params`, which would draw from a generator that is given as `random_state`."""
    return {name: value for name, value in vars(model).items() if name != "kwargs"} | (
        getattr(model, "kwargs", None) or {}
    )


ADAPTERS = RandomForest(), Booster()
