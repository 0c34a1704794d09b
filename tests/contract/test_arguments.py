"""Bad arguments fail before any training, and say what to do."""

import pytest
from scipy.stats import loguniform
from sklearn.pipeline import Pipeline

from tests.helpers import GRID, RowSpy, numbered_rows


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"param_distributions": {"extar": [1]}}, "Did you mean 'extra'"),
        ({"param_distributions": [GRID, {"nope": [1]}]}, "Correct the parameter names.*'nope'"),
        ({"param_distributions": {"a": []}}, "'a' need to be a non-empty"),
        ({"param_distributions": {"a": 1}}, "'a'.*wrapped in a list"),
        ({"param_distributions": {"a": loguniform(0, 1)}}, "'a' has invalid arguments"),
        ({"param_distributions": []}, "empty list"),
        ({"param_distributions": None}, "exactly one of"),
        ({"param_grid": GRID}, "exactly one of"),
        ({"min_resources": 90, "max_resources": 30}, "Lower min_resources"),
        ({"max_resources": 10**6}, "max_resources=1000000 is more than"),
        ({"max_resources": None, "n_iter": 5}, "needs a parameter as the resource"),
        ({"resource": "epochs"}, "resource='epochs' is not a parameter"),
        ({"resource": "a"}, "also in the search space"),
        ({"resource": "extra"}, "Pass max_resources"),
        ({"resource": "extra", "max_resources": None}, "Set max_time"),
        ({"n_iter": None}, "Set max_time"),
        ({"n_iter": 0}, "'n_iter' parameter"),
        ({"factor": 1}, "'factor' parameter"),
        ({"n_brackets": "some"}, "'n_brackets' parameter"),
        ({"max_time": 0}, "'max_time' parameter"),
        ({"initial_params": [{"nope": 1}]}, "names in initial_params"),
        ({"initial_params": ["a"]}, "list of dicts"),
        ({"devices": ["cpu"]}, "RowSpy has none"),
        ({"checkpoint": "no/such/folder/search.db"}, "Create the folder"),
        ({"scoring": ["accuracy", "f1"]}, "refit must be set"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_early_error_names_the_fix(Search, fits, arguments, message):
    search = Search(RowSpy(), **{"param_distributions": GRID} | arguments)
    with pytest.raises((ValueError, TypeError), match=message):
        search.fit(*numbered_rows(1000))
    assert not fits


def test_a_missing_step_name_is_suggested(Search):
    search = Search(Pipeline([("spy", RowSpy())]), {"extra": [1]})
    with pytest.raises(ValueError, match="Did you mean 'spy__extra'"):
        search.fit(*numbered_rows(20))


def test_scikit_learn_callbacks_are_refused_not_ignored(Search):
    callback = pytest.importorskip("sklearn.callback").ScoringMonitor(scoring="accuracy")
    with pytest.raises(ValueError, match="does not run scikit-learn's experimental callbacks"):
        Search(RowSpy(), GRID).set_callbacks(callback).fit(*numbered_rows(20))
