"""The outer loop, on functions whose minimum is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.descent.loop import Descent, to_evaluation
from sksearch._hypergradient.descent.steps import AdaptiveStep, QuasiNewtonStep

both_rules = pytest.mark.parametrize("rule", [QuasiNewtonStep, AdaptiveStep])


def descend(rule, function, start, bound=12.0):
    path = []

    def objective(point):
        path.append(point)
        assert len(path) < 500
        return to_evaluation(point, *function(point), 1e-12)

    box = Box(np.full(len(start), -bound), np.full(len(start), bound))
    first = objective(box.project(np.array(start, dtype=float)))
    end = Descent(rule, box, 1e-4).run_past_plateaus(objective, first)
    return end.point, np.array(path)


@both_rules
@settings(max_examples=30)
@given(st.lists(st.tuples(st.floats(-8, 8), st.floats(-8, 8)), min_size=1, max_size=2))
def test_bowl_is_minimised_within_the_box(rule, pairs):
    centre, start = np.array(pairs).T

    def bowl(point):
        loss = np.exp(0.05 * np.sum((point - centre) ** 2))
        return loss, 0.1 * loss * (point - centre)

    end, path = descend(rule, bowl, start, bound=5.0)
    np.testing.assert_allclose(end, centre.clip(-5, 5), atol=0.01)
    assert np.abs(path).max() <= 5


@both_rules
@pytest.mark.parametrize("start", [-12.0, 11.0, 12.0])
def test_plateau_without_any_slope_is_left(rule, start):
    def pit(point):
        depth = 0.5 * np.exp(-((point[0] + 1) ** 2) / 4)
        return 1 - depth, depth * (point + 1) / 2

    end, _ = descend(rule, pit, [start])
    assert end == pytest.approx([-1], abs=0.01)


@both_rules
def test_flattening_slope_is_followed_to_its_bound(rule):
    end, _ = descend(rule, lambda x: (2 - expit(x[0]), -expit(x) * expit(-x)), [0.0])
    assert end == [12]


@both_rules
def test_step_into_a_region_of_overflow_is_taken_back(rule):
    def cliff(point):
        return (1 + (point[0] - 0.3) ** 2, 2 * (point - 0.3)) if point < 0.5 else (np.nan, point)

    end, path = descend(rule, cliff, [0.0])
    assert path.max() > 0.5
    assert end == pytest.approx([0.3], abs=0.01)
