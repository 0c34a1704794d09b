"""scikit-learn's ensembles, which `warm_start` grows, and whose lists of members can be cut."""

import warnings
from typing import Any

from sklearn import ensemble

from sksearch._budgets.adapter import Adapter, Boosting
from sksearch._budgets.libraries.sklearn_settings import has_only_checked_settings
from sksearch._budgets.nesting import nested_models
from sksearch._budgets.request import TrainingRequest

# By class, since a later release may give one of them a parameter that another has had for long.
_OF_ALL = "n_estimators n_jobs random_state verbose warm_start"
_OF_TREES = """ccp_alpha criterion max_depth max_features max_leaf_nodes min_impurity_decrease
    min_samples_leaf min_samples_split min_weight_fraction_leaf"""
_OF_BOOSTING = "learning_rate loss n_iter_no_change tol validation_fraction"


def _checked(*names: str) -> frozenset[str]:
    return frozenset(" ".join([_OF_ALL, *names]).split())


class _Ensemble(Adapter):
    unit = "trees"
    min_informative_fraction = 1 / 3  # fewer trees favour the settings with the least randomness
    checked: frozenset[str]  # the parameters that may have any value
    per_step: tuple[str, ...] = ("estimators_",)  # the attributes with an entry for each

    def is_automatic_budget(self, model: Any) -> bool:
        return True

    def step_parameter(self, model: Any) -> str:
        return "n_estimators"

    def _is_checked(self, model: Any, request: TrainingRequest) -> bool:
        return has_only_checked_settings(model, request, self.classes, self.checked)

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        return self._is_checked(model, request)

    def can_resize(self, model: Any, request: TrainingRequest) -> bool:
        return not getattr(model, "oob_score", False) and self._is_checked(model, request)

    def resized(self, fitted: Any, n: int) -> Any:
        model = self._copy_with_steps(fitted, n)
        for name in self.per_step:
            if name in vars(model):
                setattr(model, name, getattr(model, name)[:n])
        return model

    def resume(self, paused: Any, reached: int, unfitted: Any, request: TrainingRequest) -> Any:
        # Not set_params, since the constructor of a subclass need not list these.
        setattr(paused, self.step_parameter(paused), request.target)
        # A forest skips the draws that it has used, so a generator must start afresh.
        paused.random_state, paused.warm_start = unfitted.random_state, True
        with warnings.catch_warnings():
            # The warning is about warm starts on other rows; these are the same.
            warnings.filterwarnings("ignore", message="class_weight presets")
            request.fit(paused)
        paused.warm_start = unfitted.warm_start
        return paused


class Forest(_Ensemble):
    classes = (
        ensemble.RandomForestClassifier,
        ensemble.RandomForestRegressor,
        ensemble.ExtraTreesClassifier,
        ensemble.ExtraTreesRegressor,
    )
    checked = _checked(_OF_TREES, "bootstrap class_weight max_samples monotonic_cst oob_score")

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        # scikit-learn advises against a warm start with these, and one has been seen to differ.
        is_balanced = isinstance(getattr(model, "class_weight", None), str)
        is_weighted = request.fit_params.get("sample_weight") is not None
        return not (is_balanced and is_weighted) and super().can_continue(model, request)


class IsolationForest(_Ensemble):
    classes = (ensemble.IsolationForest,)
    checked = _checked("bootstrap contamination max_features max_samples")

    def can_resize(self, model: Any, request: TrainingRequest) -> bool:
        return False  # its threshold comes from all trees


class Bagging(_Ensemble):
    classes = ensemble.BaggingClassifier, ensemble.BaggingRegressor
    checked = _checked("bootstrap bootstrap_features estimator max_features max_samples oob_score")
    per_step = "estimators_", "estimators_features_", "_seeds"

    def is_automatic_budget(self, model: Any) -> bool:
        return False

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        # A pause pickles the members, and only scikit-learn's are known to survive that.
        members = nested_models(model.estimator)
        are_known = all(type(member).__module__.startswith("sklearn.") for member in members)
        return are_known and not model.oob_score and super().can_continue(model, request)


class AdaBoost(_Ensemble, Boosting):
    classes = ensemble.AdaBoostClassifier, ensemble.AdaBoostRegressor
    checked = _checked("estimator learning_rate loss")
    per_step = "estimators_", "estimator_weights_", "estimator_errors_"

    def is_automatic_budget(self, model: Any) -> bool:
        return False

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        return False


class GradientBoosting(_Ensemble, Boosting):
    classes = ensemble.GradientBoostingClassifier, ensemble.GradientBoostingRegressor
    checked = _checked(_OF_TREES, _OF_BOOSTING, "alpha init subsample")
    per_step = "estimators_", "train_score_", "oob_improvement_", "oob_scores_"

    def has_stopped(self, fitted: Any) -> bool:
        return fitted.n_estimators_ < fitted.n_estimators

    def resized(self, fitted: Any, n: int) -> Any:
        model = super().resized(fitted, n)
        model.n_estimators_ = len(model.estimators_)
        if hasattr(model, "oob_scores_"):
            model.oob_score_ = model.oob_scores_[-1]
        return model

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        # A warm start forgets the recent losses, and asks `init` for its predictions again.
        is_stateless = model.n_iter_no_change is None and model.init in (None, "zero")
        return is_stateless and super().can_continue(model, request)


class HistogramBoosting(_Ensemble, Boosting):
    classes = ensemble.HistGradientBoostingClassifier, ensemble.HistGradientBoostingRegressor
    checked = _checked(
        _OF_BOOSTING,
        """categorical_features class_weight early_stopping interaction_cst l2_regularization
        max_bins max_depth max_features max_iter max_leaf_nodes min_samples_leaf monotonic_cst
        quantile scoring""",
    )
    per_step = ("_predictors",)

    def step_parameter(self, model: Any) -> str:
        return "max_iter"

    def work(self, fitted: Any) -> float:
        return sum(len(tree.nodes) ** 0.5 for trees in fitted._predictors for tree in trees)

    def resized(self, fitted: Any, n: int) -> Any:
        model = super().resized(fitted, n)
        # These begin with the score before the first tree.
        model.train_score_ = model.train_score_[: n + 1]
        model.validation_score_ = model.validation_score_[: n + 1]
        return model

    def has_stopped(self, fitted: Any) -> bool:
        """Read from the scores, because the stop may have fallen on the very last iteration."""
        scores = fitted.validation_score_ if len(fitted.validation_score_) else fitted.train_score_
        patience = fitted.n_iter_no_change
        if not fitted.do_early_stopping_ or len(scores) <= patience:
            return False
        return not any(scores[-patience:] > scores[-patience - 1] + fitted.tol)


ADAPTERS = (
    Forest(),
    IsolationForest(),
    Bagging(),
    AdaBoost(),
    GradientBoosting(),
    HistogramBoosting(),
)
