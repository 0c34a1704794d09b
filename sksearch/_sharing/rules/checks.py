"""A fold's data and a setting's parameters are checked once, which can take longer than a fit."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.utils.validation import validate_data

from sksearch._budgets.contents import size_if_copyable
from sksearch._compat.checks import fit_boosting, fit_with, predicting_with
from sksearch._randomness import reseeded_generator
from sksearch._sharing import known_models as known
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import FoldData, PassedOn, Side
from sksearch._sharing.rule import Rest, Rule, Served
from sksearch._sharing.setting import Setting

_QUICK_TO_FIT = (
    *(*known.TREES, *known.COORDINATE_DESCENT),
    *(*known.RIDGES, *known.LOGISTIC, *known.LINEAR_SVMS),
)
_SEEDED_ONCE = *known.TREES, *known.COORDINATE_DESCENT  # for each target
_MOST_ENTRIES = 10**6  # of a table; beyond that the checks are too small a part to be worth memory
_SET_BY_THE_CHECK = "n_features_in_", "feature_names_in_"


class Checks(Rule):
    def key(self, setting: Setting) -> Setting | None:
        return setting if setting.values else None

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        checked = _Checked(data, may_skip=not any(each.needs_model for each in settings))
        for fit, fitted in rest.serve(settings, checked):
            if checked.is_remembering and fitted.model is not None:
                fitted = replace(fitted, model=predicting_with(checked.check, fitted.model))
            yield fit, fitted

    def refit(self, setting: Setting, data: tuple[Any, ...]) -> Any:
        if type(setting.base) not in known.BOOSTING or "monitor" in setting.fit_params:
            return None
        with config_context(skip_parameter_validation=True):
            fit_boosting(model := setting.build(), *data, **setting.fit_params)
        return model

    def example(self, setting: Setting) -> Example:
        return Example.of(setting, [{}, {}])


class _Checked(PassedOn):
    """It remembers what `validate_data` made of a small, dense fold's rows, by its arguments."""

    def __init__(self, data: FoldData, may_skip: bool) -> None:
        super().__init__(data)
        self._may_skip, self.is_remembering = may_skip, False
        self._latest: tuple[Any, str] = None, ""  # the rows handed out last, and their role

    def features(self, side: Side, model: Any) -> Any:
        self._latest = super().features(side, model), side
        return self._latest[0]

    def fit(self, model: Any, /, *data: Any, **params: Any) -> None:
        X, cache = data[0], self.workspace.cache
        is_small = not sparse.issparse(X) and getattr(X, "size", _MOST_ENTRIES) < _MOST_ENTRIES
        self.is_remembering = self._may_skip and is_small and type(model) in _QUICK_TO_FIT
        has_passed: Any = self.key, "passed", type(model)
        with config_context(skip_parameter_validation=True):  # `Setting.values` has done that
            if type(model) in known.BOOSTING and "monitor" not in params:  # which sees the model
                fit_boosting(model, *data, **params)
            elif self.is_remembering and cache.find(has_passed):
                self._latest = X, "fit"
                is_seeded_once = type(model) in _SEEDED_ONCE and np.ndim(data[-1]) == 1
                if is_seeded_once and isinstance(model.random_state, int):
                    model.random_state = reseeded_generator(model.random_state)
                fit_with(self.check, self._remembering, model, *data, **params)
            else:
                model.fit(*data, **params)
                cache.put(has_passed, True, size=100)

    def _remembering(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def remembered(*arguments: Any, **options: Any) -> Any:
            plain = [
                each for each in (*arguments, *options.values()) if type(each) is not np.ndarray
            ]
            key, cache = (self.key, function, *plain), self.workspace.cache
            if (found := cache.find(key)) is None:
                found = function(*arguments, **options)
                cache.put(key, found, size_if_copyable(found))
            return copy.deepcopy(found)

        return remembered

    def check(self, model: Any, X: Any, *y: Any, **options: Any) -> Any:
        (rows, role), cache = self._latest, self.workspace.cache
        if X is not rows:
            return validate_data(model, X, *y, **options)
        arguments = {name: value for name, value in options.items() if name != "y"}
        key: Any = self.key, "checked", type(model), role, repr(arguments)
        if (found := cache.find(key)) is None:
            result = validate_data(model, X, *y, **options)
            found = result, {k: v for k, v in vars(model).items() if k in _SET_BY_THE_CHECK}
            cache.put(key, found, size_if_copyable(result))
        vars(model).update(found[1])
        return copy.deepcopy(found[0])  # a fit may overwrite them
