"""CatBoost, whose models can be cut back.

They are not continued: `init_model` repeats a plain fit only while the model stays in the memory
of the process that trained it.
"""

from typing import Any

import catboost

from sksearch._budgets.adapter import Boosting
from sksearch._budgets.request import TrainingRequest

_COUNTS = "iterations", "n_estimators", "num_boost_round", "num_trees"
_RATES = "learning_rate", "eta"
# Settings under which a tree does not depend on how many follow, whatever their value.
_CHECKED = frozenset(
    """allow_const_label allow_writing_files auto_class_weights bagging_temperature
    boost_from_average boosting_type bootstrap_type border_count cat_features class_names
    class_weights classes_count colsample_bylevel custom_metric depth early_stopping_rounds
    eval_metric feature_border_type feature_weights has_time ignored_features l2_leaf_reg
    leaf_estimation_backtracking leaf_estimation_iterations leaf_estimation_method logging_level
    loss_function max_bin max_ctr_complexity max_depth min_child_samples min_data_in_leaf nan_mode
    objective od_type od_wait one_hot_max_size random_seed random_state random_strength reg_lambda
    rsm sampling_frequency scale_pos_weight score_function silent subsample thread_count train_dir
    use_best_model verbose""".split()
)
_CHECKED_AT = {"grow_policy": "SymmetricTree", "task_type": "CPU"}
_FIT_PARAMS = frozenset(
    """cat_features early_stopping_rounds eval_set logging_level sample_weight silent
    use_best_model verbose""".split()
)
# Below so many iterations CatBoost sets these to 1, unless they are given.
_SHORT_RUN, _SET_BY_LENGTH = 200, ("leaf_estimation_iterations", "max_ctr_complexity")


class Booster(Boosting):
    classes = catboost.CatBoostClassifier, catboost.CatBoostRegressor
    lists_its_parameters = False
    aliases = _COUNTS
    tiny_settings = {
        "learning_rate": 0.3,
        "thread_count": 1,
        "verbose": False,
        "allow_writing_files": False,
    }

    def step_parameter(self, model: Any) -> str:
        return next((name for name in _COUNTS if name in model.get_params()), _COUNTS[0])

    def default_steps(self) -> int:
        return 1000

    def is_automatic_budget(self, model: Any) -> bool:
        """Without a learning rate CatBoost derives one from the count."""
        return any(model.get_params().get(name) is not None for name in _RATES)

    def can_resize(self, model: Any, request: TrainingRequest) -> bool:
        return (
            self.is_automatic_budget(model)
            and request.fit_params.keys() <= _FIT_PARAMS
            and all(_is_checked(name, value) for name, value in model.get_params().items())
        )

    def has_stopped(self, fitted: Any) -> bool:
        return 0 < _n_validated(fitted) < self._steps(fitted)

    def _steps(self, fitted: Any) -> int:
        return fitted.get_params().get(self.step_parameter(fitted), self.default_steps())

    def resized(self, fitted: Any, n: int) -> Any:
        was_short = self._steps(fitted) < _SHORT_RUN
        if (n < _SHORT_RUN) != was_short and (was_short or not _is_as_in_a_short_run(fitted)):
            return None
        if _n_validated(fitted) > n:  # which tree was best by then is not known
            return None
        model = fitted.copy()
        if n < model.tree_count_:
            model.shrink(n)
        # A fitted model refuses set_params.
        model._init_params = fitted.get_params() | {self.step_parameter(fitted): n}
        return model


def _is_checked(name: str, value: Any) -> bool:
    if value is None or name in _CHECKED or name in _COUNTS or name in _RATES:
        return True
    return isinstance(value, str) and value == _CHECKED_AT.get(name)  # an array would not compare


def _n_validated(fitted: Any) -> int:
    sets = (metrics for name, metrics in fitted.evals_result_.items() if name != "learn")
    return max((len(values) for metrics in sets for values in metrics.values()), default=0)


def _is_as_in_a_short_run(fitted: Any) -> bool:
    given, used = fitted.get_params(), fitted.get_all_params()
    return all(name in given or used.get(name, 1) == 1 for name in _SET_BY_LENGTH)


ADAPTERS = (Booster(),)
