"""A fitted model as that of another setting which gives the same model."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np

from sksearch._sharing.known_models import Values


def relabelled(model: Any, values: Values, names: Iterable[str]) -> Any:
    """A deep copy, since a scorer may change what it gets. An ensemble's trees take them too."""
    model, names = copy.deepcopy(model), list(names)
    trees = np.ravel(vars(model).get("estimators_", []))
    for each in (model, *trees):
        own = [name for name in names if name in vars(each)]
        vars(each).update({name: copy.deepcopy(values[name]) for name in own})
    return model
