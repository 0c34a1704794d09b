import numpy as np
import pytest

from sksearch._race.gains import expected_gain, gain_per_cost


def test_the_expected_gain_matches_monte_carlo():
    lead, sd = np.array([-1.0, 0.0, 0.5, 2.0]), np.array([1.0, 2.0, 0.0, 1.0])
    draws = np.random.default_rng(0).normal(lead, sd, (400_000, 4))
    np.testing.assert_allclose(expected_gain(lead, sd), draws.clip(0).mean(axis=0), atol=0.005)


@pytest.mark.parametrize(
    ("lead", "revealed", "cost", "rest"),
    [(-1, 0.8, 0.1, 1), (0.3, 0.5, 0.2, 0.4), (-1.5, 0.95, 1, 0)],
)
def test_the_worth_of_a_fit_matches_the_best_rule_for_going_on(lead, revealed, cost, rest):
    seen, hidden = np.random.default_rng(0).normal(size=(2, 200_000))
    gains = np.maximum(lead + revealed * seen + np.sqrt(1 - revealed**2) * hidden, 0)
    by_rule = [
        np.mean(gains * (seen > bar)) / (cost + rest * np.mean(seen > bar))
        for bar in np.linspace(-4, 3, 36)
    ]
    found = gain_per_cost(*np.array([[lead], [1], [revealed], [cost], [rest]], dtype=float))
    assert found[0] == pytest.approx(max(by_rule), rel=0.04)
