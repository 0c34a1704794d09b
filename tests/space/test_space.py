from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.model_selection import ParameterGrid

from sksearch._space.bits import BitCode, BitRegion, Restriction
from sksearch._space.candidates import Candidates, Sampler
from sksearch._space.space import Space
from sksearch._surrogate.cells import Cells

values = st.lists(st.integers(0, 9) | st.sampled_from([None, "x", (1, 2)]), min_size=1, max_size=5)
grids = st.lists(st.dictionaries(st.sampled_from("abc"), values), min_size=1, max_size=3)


def draw(specification, n, seed=0):
    candidates = Candidates(Space(specification))
    return [candidates.params[each] for each in Sampler(candidates, seed).draw(n)]


def encode(specification, settings):
    space = Space(specification)
    cells = Cells(space)
    return cells.features_of(cells.of(np.array([space.locate(params) for params in settings])))


@given(grids, st.integers(0, 99))
def test_a_grid_is_drawn_whole_and_without_repeats(grid, seed):
    drawn = draw(grid, 10**6, seed)
    assert sorted(map(repr, drawn)) == sorted({repr(params) for params in ParameterGrid(grid)})


@given(grids)
def test_the_points_of_a_grid_come_in_the_order_of_its_settings(grid):
    space = Space(grid)
    assert [space.params(point) for point in space.grid_points()] == list(ParameterGrid(grid))


def test_more_draws_extend_fewer():
    space = {"a": stats.uniform(), "b": [1, 2, 3]}
    assert draw(space, 200)[:70] == draw(space, 70)


def test_draws_cover_a_distribution_more_evenly_than_chance():
    distribution = stats.loguniform(1e-4, 1e4)
    drawn = [params["c"] for params in draw({"c": distribution, "other": stats.norm()}, 64)]
    assert sorted((distribution.cdf(drawn) * 64).astype(int)) == list(range(64))


def test_an_object_with_only_rvs_keeps_its_distribution():
    class Exponential:
        def rvs(self, random_state):
            return random_state.exponential()

    drawn = [params["a"] for params in draw({"a": Exponential()}, 400)]
    assert stats.kstest(drawn, "expon").pvalue > 0.05


def test_a_discrete_distribution_runs_out():
    assert sorted(params["a"] for params in draw({"a": stats.randint(2, 7)}, 99)) == [2, 3, 4, 5, 6]


def test_branches_are_weighted_as_by_parameter_sampler():
    grid = [{"a": range(900)}, {"b": range(100)}]
    assert Counter(next(iter(p)) for p in draw(grid, 100))["b"] == pytest.approx(10, abs=2)
    mixed = [{"a": stats.uniform()}, {"b": range(10_000)}]
    assert Counter(next(iter(p)) for p in draw(mixed, 100))["b"] == pytest.approx(50, abs=2)


@pytest.mark.parametrize("values", [[100, 0.01, 1, 10, 0.1], stats.loguniform(0.01, 100)])
def test_log_spaced_values_are_encoded_evenly(values):
    features = encode({"c": values}, [{"c": c} for c in (0.01, 0.1, 1, 10, 100)])
    np.testing.assert_allclose(features.ravel(), np.linspace(0, 1, 5), atol=1 / 48)  # a cell


def test_categories_are_all_equally_far_apart():
    features = encode({"k": ["a", "b", None, (1,)]}, [{"k": k} for k in ("a", "b", None, (1,))])
    distances = np.linalg.norm(features[:, None] - features, axis=2)
    np.testing.assert_allclose(distances, 1 - np.eye(4))


def test_an_inactive_parameter_counts_as_an_average_value():
    space = [{"c": [1, 2, 3], "degree": [2, 3, 4]}, {"c": [1, 2, 3]}]
    *active, inactive, other = encode(
        space, [{"c": 1, "degree": d} for d in (2, 3, 4)] + [{"c": 1}, {"c": 2}]
    )
    low, middle, high = (np.linalg.norm(each - inactive) for each in active)
    assert low == pytest.approx(high) and low > middle > 0.99
    assert np.linalg.norm(other - inactive) == pytest.approx(0.5)


@given(st.integers(1, 40))
def test_k_choices_take_log2_k_bits_and_keep_their_order(k):
    code = BitCode(Space({"a": list(range(k))[::-1]}))
    assert code.n_bits == np.ceil(np.log2(k))
    cells = (np.arange(2**code.n_bits) + 0.5) / 2**code.n_bits
    points = code.points(*code.split(np.column_stack([cells, cells])))
    decoded = [code.space.params(point)["a"] for point in points]
    assert decoded == sorted(decoded)
    assert set(decoded) == set(range(k))


def test_a_fixed_coarse_bit_leaves_a_continuous_half():
    region = BitRegion(BitCode(Space({"a": stats.uniform(0, 10)})))
    region.restrictions.append(Restriction(np.array([0]), np.array([[1]])))
    candidates = Candidates(region.code.space)
    drawn = [candidates.params[each]["a"] for each in Sampler(candidates, 0, region).draw(200)]
    assert len(set(drawn)) == 200
    assert 5 <= min(drawn) < 5.1
    points = [region.code.space.locate({"a": value}) for value in (7.0, 4.0)]
    assert region.contains(np.array(points)).tolist() == [True, False]
