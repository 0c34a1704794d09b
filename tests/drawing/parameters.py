"""Values from the whole range that a scikit-learn estimator declares for each parameter."""

import math
from numbers import Integral

import numpy as np
from hypothesis import strategies as st
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils import _param_validation as declared

from tests.drawing.data import N_COLUMNS

SEEDS = st.integers(0, 9) | st.builds(np.random.RandomState, st.integers(0, 9))
_WHOLE_NUMBERS = 0, 1, 2, 3, 4, 5, 8, 20, 50, 255
_REAL_NUMBERS = 0.0, 1e-6, 1e-3, 0.01, 0.1, 0.3, 0.5, 0.8, 1.0, 2.0, 10.0, 1e3
# For the parameters that declare only a type, such as dict or "has a fit method".
_EXAMPLES = {
    "class_weight": [{0: 3.0, 1: 0.5}],
    "monotonic_cst": [[1] + [0] * (N_COLUMNS - 2) + [-1]],
    "interaction_cst": [[{0, 1}]],
    "categorical_features": [[1]],
    "hidden_layer_sizes": [(3,), (4, 2)],
    "estimator": [DecisionTreeClassifier(max_depth=2), DecisionTreeRegressor(max_features=2)]
    + [LogisticRegression(), Ridge()],
    "init": [DummyRegressor(strategy="median"), LogisticRegression()],
    "scoring": ["neg_mean_absolute_error", "balanced_accuracy"],
    "metric_params": [{"w": np.arange(1.0, N_COLUMNS + 1)}],
    "epsilon": [0.0, 0.1],
    "kernel_params": [{}],
}


def _values_in(constraint):
    if isinstance(constraint, declared.Hidden):
        return _values_in(declared.make_constraint(constraint.constraint))
    if isinstance(constraint, declared.Interval):
        numbers = _WHOLE_NUMBERS if constraint.type is Integral else _REAL_NUMBERS
        ends = [end for end in (constraint.left, constraint.right) if end and math.isfinite(end)]
        return [each for each in (*numbers, *ends, -1) if constraint.is_satisfied_by(each)]
    if isinstance(constraint, declared.Options):
        return sorted(constraint.options, key=str)
    return [each for each in (None, True, False) if _is_declared(constraint, each)]


def _is_declared(constraint, value):
    is_flag = isinstance(constraint, declared._Booleans | declared._NoneConstraint)
    return is_flag and constraint.is_satisfied_by(value)


def declared_ranges(cls):
    """A strategy for each parameter that can change a model."""
    ranges = {}
    for name, constraints in cls._parameter_constraints.items():
        if name in ("verbose", "n_jobs") or name not in cls().get_params():
            continue
        values = [v for each in constraints for v in _values_in(declared.make_constraint(each))]
        values += _EXAMPLES.get(name, [])
        ranges[name] = SEEDS if name == "random_state" else st.sampled_from(values)
    return ranges


@st.composite
def some_of(draw, ranges, most=5):
    """A few parameters at a time, since most settings of all of them contradict themselves."""
    names = draw(st.lists(st.sampled_from(sorted(ranges)), max_size=most, unique=True))
    return {name: draw(ranges[name]) for name in names}


@st.composite
def grids(draw, shared, ranges):
    """Some of the `shared` values, perhaps another parameter, and now and then an invalid value."""
    names = draw(st.lists(st.sampled_from(sorted(shared)), min_size=1, max_size=2, unique=True))
    grid = {
        name: draw(st.lists(st.sampled_from(shared[name]), min_size=2, max_size=3, unique_by=repr))
        for name in names
    }
    if other := draw(st.none() | st.sampled_from(sorted(ranges))):
        grid[other] = [draw(ranges[other]), draw(ranges[other])]
    if not draw(st.integers(0, 5)):
        grid[names[0]] = [*grid[names[0]], "invalid"]
    return grid
