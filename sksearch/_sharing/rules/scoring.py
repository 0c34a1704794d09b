"""One prediction serves all metrics, and a fold's targets are checked once for all models."""

import time
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import is_classifier
from sklearn.metrics import accuracy_score, r2_score, roc_auc_score

from sksearch._compat import (
    is_own_score,
    metric_of,
    named_scorers,
    response_methods,
    scorer_options,
)
from sksearch._results.outcome import SINGLE_METRIC, Scores
from sksearch._sharing.fold_data import FoldData, Side
from sksearch._sharing.known_models import has_standard_score
from sksearch._sharing.quick_metrics import QUICK_METRICS, Targets
from sksearch._sharing.rule import Fitted, Rest, Rule, Served
from sksearch._sharing.setting import Setting

_BYTES_PER_TARGET = 24


class _Metric(NamedTuple):
    function: Any
    sign: int = 1
    methods: tuple[str, ...] = ("predict",)
    options: tuple[tuple[str, Any], ...] = ()


class Scoring(Rule):
    """Quick metrics are used on a fold only if their first scores there are the scorer's own."""

    def key(self, setting: Setting) -> Setting | None:
        if setting.needs_model or setting.has_score_params or not has_standard_score(setting.base):
            return None
        return setting

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        bases = {each.fit: each.base for each in settings}
        metrics_for = cache(lambda _, base: _metrics(settings[0].scorer, base))
        for fit, fitted in rest.serve(settings, data):
            metrics = metrics_for(id(bases[fit]), bases[fit])
            for side in data.workspace.sides if metrics and not fitted.error else ():
                if side not in fitted.scores:
                    start = time.perf_counter()
                    with suppress(Exception):  # the worker then calls the scorer
                        fitted.scores[side] = _score(fitted, side, metrics)
                    fitted.score_time += (time.perf_counter() - start) * (side == "test")
            yield fit, fitted


def _metrics(scorer: Any, model: Any) -> dict[str, _Metric]:
    """Empty unless each has a quick form."""
    found = {}
    for name, each in (named_scorers(scorer) or {SINGLE_METRIC: scorer}).items():
        if is_own_score(each):
            found[name] = _Metric(accuracy_score if is_classifier(model) else r2_score)
            continue
        function, sign = metric_of(each) or (None, 1)
        methods, options = response_methods(each), scorer_options(each)
        reads_labels = methods == ("predict",)
        if function not in QUICK_METRICS or not options.keys() <= {"average", "pos_label"}:
            return {}
        if not reads_labels and (
            function is not roc_auc_score or options or not is_classifier(model)
        ):
            return {}
        found[name] = _Metric(function, sign, methods, tuple(options.items()))
    return found


class _Checked:
    """A side's targets, and whether the quick metrics have agreed with the scorer on them."""

    def __init__(self, y: Any) -> None:
        self.y, self.targets = y, Targets(np.asarray(y))
        self.agrees: dict[Any, bool] = {}  # by the kind of model and of its output


def _score(fitted: Fitted, side: Side, metrics: dict[str, _Metric]) -> Scores:
    """It raises for whatever is to be left to the scorer."""
    workspace, model = fitted.data.workspace, fitted.model
    key = "targets", workspace.fold_key, side
    if (checked := workspace.cache.find(key)) is None:
        if np.ndim(y := workspace.targets(side)) != 1:
            raise TypeError("There are several targets.")
        workspace.cache.put(key, checked := _Checked(y), _BYTES_PER_TARGET * len(y))
    X, responses, scores = fitted.data.features(side, model), {}, Scores()
    for name, metric in metrics.items():
        method = next(each for each in metric.methods if hasattr(model, each))
        if method not in responses:
            responses[method] = _response(model, method, X, checked.targets)
        quick = QUICK_METRICS[metric.function]
        value = quick(checked.targets, responses[method], **dict(metric.options))
        scores[name] = metric.sign * float(value)
    outputs = [(method, each.dtype) for method, each in responses.items()]
    kind = *metrics.values(), *outputs, *getattr(model, "classes_", ())
    if kind not in checked.agrees:
        checked.agrees[kind] = False  # also if the scorer raises
        true = workspace.inputs.scorer(model, fitted.data.features(side, model), checked.y)
        checked.agrees[kind] = scores == (true if isinstance(true, dict) else {SINGLE_METRIC: true})
    if not checked.agrees[kind]:
        raise ArithmeticError("The scorer gives something else.")
    return scores


def _response(model: Any, method: str, X: Any, targets: Targets) -> np.ndarray:
    has_the_folds_two_classes = method == "predict" or (
        len(targets.labels) == 2 and np.array_equal(model.classes_, targets.labels)
    )
    if not has_the_folds_two_classes:
        raise ValueError("It is not plain which class is the positive one.")
    response = getattr(model, method)(X)
    response = response[:, 1] if "proba" in method else response
    is_usual = type(response) is np.ndarray and response.shape == targets.y.shape
    if not is_usual or response.dtype.kind == "f" and not np.isfinite(response).all():
        raise ValueError("The predictions are not one finite value per row.")
    return response
