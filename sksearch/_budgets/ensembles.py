"""Adding trees to an ensemble, in the cases where that equals a plain fit."""

import warnings
from typing import Any

from sksearch._budgets import kinds
from sksearch._budgets.request import TrainingRequest

# LightGBM's settings, under all their names, that draw random numbers or watch earlier rounds.
_LIGHTGBM_FRACTIONS = (
    *("colsample_bytree", "feature_fraction", "sub_feature"),
    *("colsample_bynode", "feature_fraction_bynode", "sub_feature_bynode"),
    *("subsample", "bagging_fraction", "sub_row", "bagging"),
    *("pos_bagging_fraction", "pos_sub_row", "pos_subsample", "pos_bagging"),
    *("neg_bagging_fraction", "neg_sub_row", "neg_subsample", "neg_bagging"),
)
_LIGHTGBM_SWITCHES = (
    *("extra_trees", "extra_tree", "linear_tree", "linear_trees", "use_quantized_grad"),
    *("early_stopping_round", "early_stopping_rounds", "early_stopping", "n_iter_no_change"),
    *("cegb_penalty_feature_lazy", "cegb_penalty_feature_coupled"),
)
_LIGHTGBM_MODES = ("boosting_type", "boosting", "boost", "data_sample_strategy")
_LIGHTGBM_ROUND_COUNTS = (
    *("num_iterations", "num_iteration", "n_iter", "num_tree", "num_trees", "max_iter"),
    *("num_round", "num_rounds", "nrounds", "num_boost_round"),
)
_XGBOOST_FRACTIONS = ("subsample", "colsample_bytree", "colsample_bylevel", "colsample_bynode")


class WarmStart:
    """scikit-learn's ensembles, whose size is a running total."""

    def suits(self, model: Any, request: TrainingRequest) -> bool:
        if isinstance(model, kinds.HISTOGRAM_BOOSTING):
            return request.parameter == "max_iter"
        if request.parameter != "n_estimators":
            return False
        if isinstance(model, kinds.GRADIENT_BOOSTING):
            return model.n_iter_no_change is None  # a warm start forgets the recent losses
        if isinstance(model, kinds.BAGGING):
            return not model.oob_score
        return isinstance(model, kinds.FORESTS)

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any:
        if not (isinstance(paused, kinds.HISTOGRAM_BOOSTING) and _has_stopped_early(paused)):
            # A forest skips the draws that it has used, so a generator must start afresh.
            paused.set_params(random_state=unfitted.random_state)
            paused.set_params(warm_start=True, **{str(request.parameter): request.target})
            with warnings.catch_warnings():
                # The warning is about warm starts on other rows; these are the same.
                warnings.filterwarnings("ignore", message="class_weight presets")
                request.fit(paused)
        return paused.set_params(
            warm_start=unfitted.warm_start, **{str(request.parameter): request.target}
        )


def _has_stopped_early(booster: Any) -> bool:
    """Read from the scores, because the stop may have fallen on the very last iteration."""
    scores = booster.validation_score_ if len(booster.validation_score_) else booster.train_score_
    patience = booster.n_iter_no_change
    if not booster.do_early_stopping_ or len(scores) <= patience:
        return False
    return not any(scores[-patience:] > scores[-patience - 1] + booster.tol)


class _NativeBooster:
    """A library that adds `n_estimators` rounds to a model passed to `fit`."""

    keyword: str

    def booster_of(self, model: Any) -> Any:
        raise NotImplementedError

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any:
        unfitted.set_params(n_estimators=request.target - reached)
        request.fit(unfitted, **{self.keyword: self.booster_of(paused)})
        return unfitted.set_params(n_estimators=request.target)

    def _is_plain_fit(self, request: TrainingRequest) -> bool:
        has_history = {self.keyword, "callbacks", "init_score"} & request.fit_params.keys()
        return request.parameter == "n_estimators" and not has_history


class XGBoost(_NativeBooster):
    keyword = "xgb_model"

    def booster_of(self, model: Any) -> Any:
        return model.get_booster()

    def suits(self, model: Any, request: TrainingRequest) -> bool:
        if not (kinds.is_xgboost(model) and self._is_plain_fit(request)):
            return False
        params = model.get_params()
        return (
            all(params.get(name) in (None, 1) for name in _XGBOOST_FRACTIONS)
            and params.get("booster") in (None, "gbtree")
            and not any(params.get(name) for name in ("early_stopping_rounds", "callbacks"))
            and not any(params.get(name) for name in ("rate_drop", "one_drop"))
            and not kinds.is_from(model, "xgboost", "XGBRanker")
        )


class LightGBM(_NativeBooster):
    keyword = "init_model"

    def booster_of(self, model: Any) -> Any:
        return model.booster_

    def suits(self, model: Any, request: TrainingRequest) -> bool:
        if not (kinds.is_lightgbm(model) and self._is_plain_fit(request)):
            return False
        params = model.get_params()
        return (
            all(params.get(name) in (None, 1) for name in _LIGHTGBM_FRACTIONS)
            and all(params.get(name) in (None, "gbdt", "bagging") for name in _LIGHTGBM_MODES)
            and not any(params.get(name) for name in _LIGHTGBM_SWITCHES + _LIGHTGBM_ROUND_COUNTS)
            and not kinds.is_from(model, "lightgbm", "LGBMRanker")
        )
