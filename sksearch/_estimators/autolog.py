"""One MLflow run for a search, where autologging would make one of every fit.

MLflow knows only scikit-learn's own searches, so this logs what it would log for those.
"""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from functools import wraps
from typing import Any, TypeVar, cast

from sksearch._warning import warn_user

_Fit = TypeVar("_Fit", bound=Callable[..., Any])
_FLAVORS = "sklearn", "xgboost", "lightgbm"


def logged_as_one_run(fit: _Fit) -> _Fit:
    @wraps(fit)
    def logged_fit(search: Any, *args: Any, **kwargs: Any) -> Any:
        autolog: Any = sys.modules.get("mlflow.utils.autologging_utils")
        if autolog is None or not _is_on(autolog):
            return fit(search, *args, **kwargs)
        is_nested = autolog.safety._AutologgingSessionManager.active_session() is not None
        with autolog.disable_autologging():
            if is_nested:  # the run is that of a pipeline around the search
                return fit(search, *args, **kwargs)
            mlflow = sys.modules["mlflow"]
            with nullcontext() if mlflow.active_run() else mlflow.start_run():
                fit(search, *args, **kwargs)
                _log_or_warn(mlflow, autolog, search)
        return search

    return cast(_Fit, logged_fit)


def _is_on(autolog: Any) -> bool:
    """It is paused inside another search, and inside `cross_validate`."""
    if getattr(autolog, "_AUTOLOGGING_GLOBALLY_DISABLED", False):
        return False
    has_own_run = sys.modules["mlflow"].active_run() is not None
    return any(
        not autolog.autologging_is_disabled(flavor)
        and not (has_own_run and autolog.get_autologging_config(flavor, "exclusive", False))
        for flavor in _FLAVORS
    )


def _log_or_warn(mlflow: Any, autolog: Any, search: Any) -> None:
    try:
        _log_results(mlflow, search)
        if not autolog.autologging_is_disabled("sklearn"):
            _log_model(mlflow, autolog.AUTOLOGGING_INTEGRATIONS["sklearn"], search)
    except Exception as error:  # whatever the store does, the search is not lost
        warn_user(f"The search is fitted, but MLflow could not log it: {error}")


def _log_results(mlflow: Any, search: Any) -> None:
    import pandas  # MLflow's autologging needs it too

    name, best = type(search).__name__, getattr(search, "best_params_", {})
    mlflow.set_tags({"estimator_name": name, "estimator_class": f"sksearch.{name}"})
    if hasattr(search, "best_score_"):
        mlflow.log_metric("best_cv_score", search.best_score_)
    mlflow.log_text(pandas.DataFrame(search.cv_results_).to_csv(index=False), "cv_results.csv")
    prefixed = {f"best_{parameter}": value for parameter, value in best.items()}
    mlflow.log_params(search.get_params(deep=False) | best | prefixed)


def _log_model(mlflow: Any, config: dict[str, Any], search: Any) -> None:
    if not (config.get("log_models") and hasattr(search, "best_estimator_")):
        return
    log_model, model = mlflow.sklearn.log_model, search.best_estimator_
    options = {key: config[key] for key in ["serialization_format"] if key in config}
    name = "artifact_path" if mlflow.__version__.startswith("2.") else "name"
    log_model(model, **options, **{name: "best_estimator"})
    options["registered_model_name"] = config.get("registered_model_name")
    log_model(model, **options, **{name: "model"})
