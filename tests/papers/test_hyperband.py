import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config, register_parallel_backend
from joblib.parallel import ThreadingBackend
from scipy.stats import uniform

from sksearch import HyperbandSearchCV
from sksearch._fold_groups import FoldGroups
from sksearch._papers.halving import SuccessiveHalving
from sksearch._papers.hyperband.policy import Hyperband
from sksearch._policy.protocol import PolicyOptions
from sksearch._policy.rungs import Rungs, doubling_round
from sksearch._policy.schedule import Schedule
from sksearch._results.ledger import Ledger, Result
from sksearch._space.candidates import Candidates, Sampler
from sksearch._space.space import Space
from tests.helpers import BEST, NO_DATA, bowl, cost, evaluations, formula_search

CONTINUOUS = {"a": uniform(0, 5), "b": uniform(0, 4)}
PUBLISHED = {"space": CONTINUOUS, "steps": 81, "min_resources": 1, "n_brackets": "all"}


def batches(space, rungs, score, **options):
    """Drive the policy with a ledger alone."""
    ledger, sampler = Ledger(FoldGroups([1]), rungs.full), Sampler(Candidates(Space(space)), 0)
    options = PolicyOptions(**options)
    policy = Hyperband(sampler, ledger, rungs, options, SuccessiveHalving(ledger))
    schedule = Schedule(policy, ledger)
    while batch := schedule.next():
        for trial in batch.trials:
            ledger.settle(trial, Result({0: score(trial)}))
        yield batch.trials


def test_the_published_brackets_are_planned_and_run():
    search = formula_search(HyperbandSearchCV, **PUBLISHED)
    plan = search.plan(*NO_DATA)
    sizes = [[81, 27, 9, 3, 1], [34, 11, 3, 1], [15, 5, 1], [8, 2], [5]]
    assert [bracket.n_candidates for bracket in plan.brackets] == sizes
    assert [bracket.n_resources[0] for bracket in plan.brackets] == [1, 3, 9, 27, 81]
    results = search.fit(*NO_DATA).cv_results_
    found = Counter(zip(results["bracket"], results["iter"], strict=True))
    assert found == {(b, i): n for b, rungs in enumerate(sizes) for i, n in enumerate(rungs)}
    assert (plan.n_fits, plan.cost) == (len(results["iter"]), pytest.approx(cost(search)))


def test_each_rung_promotes_its_best():
    results = formula_search(HyperbandSearchCV, **PUBLISHED).fit(*NO_DATA).cv_results_
    for bracket, rung in set(zip(results["bracket"], results["iter"], strict=True)):
        in_bracket = results["bracket"] == bracket
        promoted = results["candidate"][in_bracket & (results["iter"] == rung + 1)]
        here = in_bracket & (results["iter"] == rung)
        ranked = results["candidate"][here][np.argsort(-results["mean_test_score"][here])]
        assert set(promoted) == set(ranked[: len(promoted)])


def test_n_brackets_keeps_the_most_exploratory():
    plan = formula_search(HyperbandSearchCV, **PUBLISHED | {"n_brackets": 2}).plan(*NO_DATA)
    assert [bracket.n_candidates[0] for bracket in plan.brackets] == [81, 34]


@pytest.mark.parametrize("n_brackets", ["auto", "all", 1, 2])
@pytest.mark.parametrize("n_iter", [1, 10, 150, 400])
def test_n_iter_candidates_enter(n_iter, n_brackets):
    options = PUBLISHED | {"n_iter": n_iter, "n_brackets": n_brackets}
    search = formula_search(HyperbandSearchCV, **options).fit(*NO_DATA)
    assert len(set(search.cv_results_["candidate"])) == n_iter


def test_the_ready_rungs_of_all_brackets_form_one_batch():
    found = batches(CONTINUOUS, Rungs(1, 81, 3), lambda t: t.candidate, n_brackets="all")
    probes = [6, 6, 6, 6, 5]  # which show that each bracket's first rung can judge
    rests = 143 - sum(probes)
    assert [len(batch) for batch in found] == [sum(probes), rests, 45, 13, 4, 1]


def test_one_pool_serves_the_whole_fit():
    class Counting(ThreadingBackend):
        n_pools = 0

        def configure(self, *args, **kwargs):
            Counting.n_pools += 1
            return super().configure(*args, **kwargs)

    register_parallel_backend("counting", Counting)
    with parallel_config(backend="counting"):
        search = formula_search(HyperbandSearchCV, n_jobs=2).fit(*NO_DATA)
    assert (Counting.n_pools, search.best_params_) == (1, BEST)


@given(st.integers(1, 50), st.integers(1, 3000), st.sampled_from([1.5, 2, 3, 10]))
def test_the_rungs_spans_the_budgets(minimum, extra, factor):
    levels = Rungs(minimum, minimum + extra, factor).levels
    assert levels[-1] == minimum + extra
    assert minimum <= levels[0] < minimum * factor
    assert list(levels) == sorted(set(levels))


@given(
    shape=st.lists(st.integers(1, 7), min_size=1, max_size=3),
    full=st.integers(1, 300),
    n_brackets=st.sampled_from(["all", 1, 2]),
    rungs_requested=st.booleans(),
    n_distinct_scores=st.sampled_from([1, 3, 10**6]),
)
def test_brackets_never_repeat_and_never_cost_more_than_the_grid(
    shape, full, n_brackets, rungs_requested, n_distinct_scores
):
    rng = np.random.default_rng(0)
    space = {f"p{i}": range(n) for i, n in enumerate(shape)}
    found = batches(
        space,
        Rungs(1, full, 3),
        lambda trial: float(rng.integers(n_distinct_scores)),
        n_brackets=n_brackets,
        rungs_requested=rungs_requested,
    )
    trials = [(trial.candidate, trial.resources) for batch in found for trial in batch]
    assert len(set(trials)) == len(trials)
    assert full in {resources for _, resources in trials}
    assert sum(resources for _, resources in trials) <= math.prod(shape) * full


@pytest.mark.parametrize("k", range(1, 10))
def test_the_infinite_horizon_shares_2_to_the_k_among_s_rounds(k):
    brackets = doubling_round(k, unit=1)
    depths = [s for s in range(k, 0, -1) if k - s >= math.log2(s)]
    assert [bracket.sizes[0] for bracket in brackets] == [2**s for s in depths]
    for bracket, s in zip(brackets, depths, strict=True):
        for size, level in zip(bracket.sizes, bracket.levels, strict=True):
            assert size * level <= 2**k / s < size * (level + 1)


def test_the_default_repairs_what_small_budgets_misjudge():
    def favours_small_a_early(p):
        return bowl(p.a + 3 * (1 - math.log(p.steps, 27)), p.b)

    halving = formula_search(HyperbandSearchCV, favours_small_a_early, n_brackets=1).fit(*NO_DATA)
    default = formula_search(HyperbandSearchCV, favours_small_a_early).fit(*NO_DATA)
    assert halving.best_params_ != BEST == default.best_params_
    assert len(set(evaluations(default))) == len(evaluations(default))
