"""Optuna's and scikit-optimize's spaces."""

import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy.stats import ks_2samp
from sklearn.model_selection import ParameterSampler
from skopt.space import Categorical, Integer, Real

from sksearch import HyperbandSearchCV
from sksearch._space.bits import BitCode
from sksearch._space.space import Space
from tests.helpers import NO_DATA, formula_search

OPTUNAS = [
    FloatDistribution(-2, 5),
    FloatDistribution(1e-4, 10, log=True),
    FloatDistribution(0.5, 1, step=0.1),
    IntDistribution(-1, 4),
    IntDistribution(1, 500, log=True),
    IntDistribution(10, 100, step=30),
]
SKOPTS = [
    Real(-2, 5),
    Real(1e-4, 10, "log-uniform"),
    Integer(1, 6),
    Integer(20, 900, "log-uniform"),
]


def own_draws(values):
    if hasattr(values, "rvs"):
        return values.rvs(500, random_state=0)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    return [study.ask({"x": values}).params["x"] for _ in range(500)]


@pytest.mark.parametrize("values", OPTUNAS + SKOPTS, ids=repr)
def test_values_follow_the_librarys_own_draws(values):
    space = Space(pickle.loads(pickle.dumps(Space({"x": values}).branches)))
    points = space.points_at(np.tile((np.arange(100)[:, None] + 0.5) / 100, 2))
    drawn = [space.params(point)["x"] for point in points]
    sampled = [each["x"] for each in ParameterSampler(space.branches, 200, random_state=0)]
    kind = int if isinstance(values, IntDistribution | Integer) else float
    assert all(isinstance(value, kind) and values.low <= value <= values.high for value in drawn)
    theirs = np.round(own_draws(values), 12)
    assert ks_2samp(drawn, theirs).statistic < 0.07
    assert ks_2samp(sampled, theirs).statistic < 0.14
    np.testing.assert_allclose([space.locate({"x": value}) for value in drawn], points)


@pytest.mark.parametrize(
    "values", [IntDistribution(1, 10**4, log=True), Real(1, 1e4, "log-uniform")]
)
def test_the_model_and_the_bits_see_the_log_scale(values):
    space = Space({"x": values})
    points = np.array([space.locate({"x": x}) for x in (10, 100, 1000)])
    features = space.dimensions[-1].encode(points[:, -1])
    assert np.diff(features.ravel(), 2) == pytest.approx(0, abs=0.01)
    (middle,) = BitCode(space).points(np.array([[1, -1, -1]]), np.zeros((1, 2)))
    assert 70 <= space.params(middle)["x"] <= 101


def test_steps_are_exact_and_have_their_neighbours():
    space = Space({"x": FloatDistribution(0.1, 1, step=0.1)})
    neighbours = [space.params(point)["x"] for point in space.neighbours(space.locate({"x": 0.2}))]
    assert neighbours == [0.1, 0.3]
    assert space.size == 10


def test_a_search_takes_both_kinds_together(Search):
    space = {
        "rate": FloatDistribution(1e-6, 1, log=True),
        "depth": Integer(1, 3),
        "kind": CategoricalDistribution(["x", None]),
        "shape": Categorical([(1, 2), (3,)]),
        "fixed": FloatDistribution(1, 1),
    }

    def function(p):
        return -abs(np.log10(p.rate) + 4) + [0, 0, 1, 0][p.depth] + (p.kind is None) + len(p.shape)

    best = formula_search(Search, function, space).fit(*NO_DATA).best_params_
    assert 1e-5 < best.pop("rate") < 1e-3
    assert best == {"depth": 2, "kind": None, "shape": (1, 2), "fixed": 1.0}


@pytest.mark.parametrize(
    ("values", "advice"),
    [
        ((1e-2, 1e3, "log-uniform"), r"scipy.stats.loguniform\(0.01, 1000.0\)"),
        ((0.5, 2, "uniform"), r"scipy.stats.uniform\(0.5, 1.5\)"),
        ((1, 8, "uniform"), r"scipy.stats.randint\(1, 9\)"),
        ([1, 8, "log-uniform"], r"write Optuna's IntDistribution\(1, 8, log=True\)"),
    ],
)
def test_scikit_optimizes_shorthand_gets_a_warning(values, advice):
    with pytest.warns(UserWarning, match=f"three choices.*{advice}"):
        formula_search(HyperbandSearchCV, lambda p: 0.0, {"x": values}).fit(*NO_DATA)
