"""Combinations of a grid that one descent, or one plain fit, can serve together."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any

from sksearch._hypergradient.tuning import Tuning
from sksearch._sharing.equivalents import MARKERS
from sksearch._sharing.known_models import checked_values
from sksearch._space.dimensions import identity_of


def grouped_by(key: Callable[[Any], Hashable], items: Iterable[Any]) -> list[list[Any]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def model_key(estimator: Any, ignored: Iterable[str] = ()) -> Hashable:
    """The same for estimators that differ only in `ignored`, or in what cannot matter."""
    if not (values := checked_values(estimator, {})):
        return object()
    values |= MARKERS[type(estimator)](values, None)
    kept = values.keys() - set(ignored)
    return id(type(estimator)), frozenset((name, identity_of(values[name])) for name in kept)


def objective_key(tuning: Tuning) -> Hashable:
    """The same for descents that would solve the same problems, given the same rows."""
    model = tuning.model
    settings = model_key(model.estimator, (*model.names, *model.solver_parameters))
    return settings, model.variant, frozenset(tuning.limits.items())
