from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sksearch._papers.hyperjump.lookahead import Lookahead, candidate_sets
from sksearch._papers.hyperjump.risk import expected_improvement, expected_regret

KINDS = {"tested": [0, 0, 0], "untested": [0.2, 0.5, 0.9], "mixed": [0, 0.4, 0]}


def monte_carlo(mean, sd, keep):
    losses = np.exp(mean + sd * np.random.default_rng(0).standard_normal((300_000, len(mean))))
    return np.maximum(losses[:, keep].min(axis=1) - losses[:, ~keep].min(axis=1), 0).mean()


@pytest.mark.parametrize(("kept", "discarded"), list(product(KINDS, repeat=2)))
@pytest.mark.parametrize("seed", range(3))
def test_the_integral_matches_monte_carlo(kept, discarded, seed):
    mean = np.random.default_rng(seed).normal(0, 0.3, 6)
    sd, keep = np.array(KINDS[kept] + KINDS[discarded]), np.arange(6) < 3
    for mask in keep, ~keep:
        exact = expected_regret(mean, sd, mask[None])[0]
        assert exact == pytest.approx(monte_carlo(mean, sd, mask), rel=0.015, abs=2e-4)


def test_expected_improvement_matches_monte_carlo():
    expected = monte_carlo(np.array([0.1, 0.4]), np.array([0, 0.7]), np.array([True, False]))
    found = expected_improvement(np.array([0.4]), np.array([0.7]), best=0.1)
    assert found == pytest.approx(expected, rel=0.01)


@given(st.integers(0, 999))
def test_keeping_more_is_never_riskier(seed):
    rng = np.random.default_rng(seed)
    mean, sd = rng.normal(size=12), rng.random(12) * rng.integers(2, size=12)
    regrets = expected_regret(mean, sd, np.tril(np.ones((12, 12), dtype=bool)))
    assert (np.diff(regrets) <= 1e-12).all()
    assert regrets[-1] == 0


def test_candidate_sets_swap_by_mean_and_by_bounds():
    mean, sd = np.arange(27.0), np.zeros(27)
    sd[[0, 26]] = 100
    sets = [set(np.flatnonzero(mask)) for mask in candidate_sets(mean, sd, quota=9, factor=3)]
    best = set(range(9))
    assert sets == [
        best,
        best - {6, 7, 8} | {9, 10, 11},
        best - {0, 7, 8} | {26, 9, 10},
        best - {8} | {9},
        best - {0} | {26},
    ]


def lookahead(sd, incumbent=None, threshold=0.1):
    mean = np.tile(np.linspace(0, 4, 9), (3, 1))
    return Lookahead(mean, np.broadcast_to(sd, (3, 9)).copy(), (3, 1), incumbent, 1.0, 3, threshold)


def test_risks_add_up_over_hops():
    risks = []
    for sd, members, quota in (0.4, 9, 3), (0.4, 3, 1):
        mean = np.linspace(0, 4, 9)[:members]
        risks.append(monte_carlo(mean, np.full(members, sd), np.arange(members) < quota))
    reach = lookahead(0.4, threshold=1).reach()
    assert (reach.hops, list(reach.kept)) == (2, [0])
    assert reach.risk == pytest.approx(sum(risks), rel=0.02)
    assert lookahead(0.4, threshold=0.9 * sum(risks)).reach().hops == 1


def test_the_last_rung_is_skipped_only_for_a_good_incumbent():
    hops = [lookahead(0.01, incumbent).reach().hops for incumbent in (None, 1.0, -1.0)]
    assert hops == [2, 2, 3]


def test_the_candidate_that_blocks_a_jump_is_evaluated_first():
    sd = np.full((3, 9), 0.01)
    sd[0] = [1.0, 1.0, 1.0, 1.0, 0.01, 0.01, 0.01, 0.01, 0.01]
    beliefs = lookahead(sd, threshold=0.02)

    def risk_if_tested(candidate):
        known = np.where(np.arange(9) == candidate, 0, sd[0])
        return monte_carlo(beliefs.mean[0], known, np.arange(9) < 3)

    assert beliefs.reach().hops == 0
    assert beliefs.order(np.arange(9))[0] == min(range(4), key=risk_if_tested)
