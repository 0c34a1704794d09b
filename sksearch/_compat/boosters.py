"""Handing a booster's own `fit` a data set, for which neither library has an argument."""

import sys
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

from sksearch._compat import with_globals


def fit_lightgbm_on(dataset: Callable[..., Any], model: Any, /, *data: Any, **params: Any) -> None:
    """`dataset` is called in place of `lightgbm.Dataset`."""
    inherited = with_globals(sys.modules["lightgbm"].LGBMModel.fit, Dataset=dataset)
    parent = SimpleNamespace(fit=partial(inherited, model))
    with_globals(type(model).fit, super=lambda: parent)(model, *data, **params)


def fit_xgboost_on(matrix: Callable[..., Any], model: Any, /, *data: Any, **params: Any) -> None:
    """`matrix` gets a function that builds the training matrix, and returns the one to use."""
    create = model._create_dmatrix
    model._create_dmatrix = lambda **fields: matrix(partial(create, **fields))
    try:
        model.fit(*data, **params)
    finally:
        del model._create_dmatrix
