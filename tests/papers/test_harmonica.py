import math
import tracemalloc
import zlib
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import loguniform
from sklearn.datasets import load_digits
from sklearn.model_selection import ParameterSampler, cross_val_score
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from sksearch import HarmonicaSearchCV, HyperbandSearchCV
from sksearch._papers.harmonica.sparse_recovery import Term, best_assignments, explain
from tests.helpers import NO_DATA, ONE_FOLD, assert_same_results, cost, formula_search

FOURTEEN, SWITCHES, FORTY = ({f"s{i}": [False, True] for i in range(n)} for n in (14, 22, 40))
PLANTED = {("s3",): 1.0, ("s11", "s17"): -0.8, ("s19", "s20", "s21"): 0.6, ("s7",): -0.4}


def noise(p):
    return np.random.default_rng(zlib.crc32(repr(sorted(vars(p).items())[1:]).encode())).normal()


def polynomial(p):
    return sum(w * math.prod(2 * getattr(p, s) - 1 for s in names) for names, w in PLANTED.items())


def noisy_polynomial(p):
    return polynomial(p) + 0.1 * noise(p)


def harmonica(function, space=SWITCHES, **options):
    return formula_search(HarmonicaSearchCV, function, space, **options).fit(*NO_DATA)


def weights(search):
    return {tuple(sorted(term["parameters"])): term["weight"] for term in search.terms_}


@given(st.integers(0, 9999), st.sampled_from([0.0, 0.2]))
def test_a_planted_polynomial_is_recovered(seed, noise_level):
    rng = np.random.default_rng(seed)
    bits = rng.choice([-1, 1], (150, 25))
    planted = {
        tuple(sorted(rng.choice(25, 1 + i % 3, replace=False))): rng.uniform(1, 3) for i in range(6)
    }
    scores = sum(weight * bits[:, term].prod(axis=1) for term, weight in planted.items())
    scores += 7 + noise_level * rng.normal(size=150)
    terms = explain(bits, scores, np.empty((150, 0)), 3, None).terms
    found = {term.bits: term.weight for term in terms}
    by_chance = dict.fromkeys(found.keys() - planted, 0)  # in one run of 500
    assert len(by_chance) <= (noise_level > 0)
    assert found == pytest.approx(planted | by_chance, abs=max(noise_level / 2, 1e-6))


def test_known_variation_is_not_taken_for_noise():
    rng = np.random.default_rng(0)
    bits, group = rng.choice([-1, 1], (100, 20)), rng.integers(4, size=100)
    scores = 100.0 * group + bits[:, 2] * bits[:, 5]
    found = explain(bits, scores, np.eye(4)[group], 3, None).terms
    assert [(term.bits, round(term.weight, 6)) for term in found] == [((2, 5), 1.0)]


def test_the_best_assignments_match_brute_force():
    terms = [Term((4,), 1.0), Term((4, 9), -2.0), Term((1, 4, 9), 0.5)]
    positions, assignments = best_assignments(terms, 3)
    assert list(positions) == [1, 4, 9]
    assert assignments.tolist() == [[-1, 1, -1], [1, 1, -1], [-1, -1, 1]]


def test_seven_of_forty_switches_are_found_and_set_right():
    search = harmonica(noisy_polynomial, FORTY)
    assert weights(search) == pytest.approx(PLANTED, abs=0.05)
    assert polynomial(search.estimator.set_params(**search.best_params_)) == pytest.approx(2.8)
    shares = search.param_importances_
    assert {name for name in FORTY if shares[name]} == set().union(*PLANTED)
    assert (next(iter(shares)), sum(shares.values())) == ("s3", pytest.approx(1))


def test_later_stages_and_the_base_search_keep_to_the_minimisers():
    search = harmonica(
        noisy_polynomial, n_terms=2, n_minimizers=2, stage_resources=2, base_search="hyperband"
    )
    results = search.cv_results_
    assert [term["stage"] for term in search.terms_] == [0, 0, 1, 1]
    assert set(results["n_resources"][results["stage"] < 2]) == {2}
    later = [p for p, stage in zip(results["params"], results["stage"], strict=True) if stage]
    assert {(p["s3"], p["s11"], p["s17"]) for p in later} == {(1, 0, 1), (1, 1, 0)}
    assert results["stage"][search.best_index_] == 2


def test_choice_counts_need_not_be_powers_of_two():
    space = {"loss": ["a", "b", "c"], "depth": [1, 2, 3, 4, 5], "rate": loguniform(1e-4, 1)}
    space |= {f"dummy{i}": [1, 2, 3] for i in range(6)}
    search = harmonica(lambda p: (p.loss == "c") + (p.depth > 3) * 0.7 + (p.rate < 0.01), space)
    assert set().union(*weights(search)) == {"loss", "depth", "rate"}
    assert search.best_score_ == 2.7


def test_the_choice_of_branch_goes_by_the_users_name():
    dummies = {f"dummy{i}": [0, 1] for i in range(12)}
    space = [dummies | {"kernel": ["rbf"], "gamma": [1, 2]}, dummies | {"kernel": ["linear"]}]
    search = harmonica(lambda p: (p.kernel == "linear") + 0.01 * noise(p), space)
    assert list(weights(search)) == [("kernel",)]


@pytest.mark.parametrize("function", [noise, lambda p: 0.3], ids=["noise", "constant"])
def test_without_a_signal_it_fixes_nothing_and_says_so(function):
    with pytest.warns(UserWarning, match="none was fixed"):
        search = harmonica(function, FOURTEEN)
    assert search.terms_ == []
    assert not any(search.param_importances_.values())


@pytest.mark.filterwarnings("ignore:One or more")
@pytest.mark.parametrize("disaster", [np.nan, -1e12])
def test_disasters_inform_without_owning_the_regression(disaster):
    rare = harmonica(lambda p: disaster if noise(p) > 1.7 else polynomial(p))
    assert weights(rare) == pytest.approx(PLANTED)
    caused = harmonica(lambda p: disaster if p.s0 else noisy_polynomial(p))
    assert weights(caused).keys() == PLANTED.keys() | {("s0",)}
    assert weights(caused)[("s0",)] < 0


@pytest.mark.parametrize("base_search", ["hyperband", "hyperjump", "halving", "random"])
def test_every_base_search_reaches_the_full_budget(base_search):
    search = harmonica(polynomial, base_search=base_search, n_stages=1)
    results = search.cv_results_
    assert search.best_score_ == pytest.approx(2.8)
    budgets = set(results["n_resources"][results["stage"] == 1])
    assert (budgets == {27}) == (base_search == "random")


def test_a_numeric_n_iter_covers_the_stages():
    search = harmonica(noisy_polynomial, n_iter=160)
    assert weights(search).keys() == PLANTED.keys()
    assert len(set(search.cv_results_["candidate"])) <= 160


def test_a_small_space_goes_straight_to_the_base_search():
    search = formula_search(HarmonicaSearchCV).fit(*NO_DATA)
    hyperband = formula_search(HyperbandSearchCV).fit(*NO_DATA)
    assert_same_results(search.cv_results_, hyperband.cv_results_)
    assert search.terms_ == []


def test_products_of_300_bits_are_never_all_held():
    bits = np.random.default_rng(0).choice([-1, 1], (200, 300))
    tracemalloc.start()
    terms, _ = explain(bits, 1.0 * bits[:, [5, 150, 299]].prod(axis=1), np.empty((200, 0)), 3, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [term.bits for term in terms] == [(5, 150, 299)]
    assert peak < 2**28


@pytest.mark.parametrize(
    ("options", "message"),
    [({"degree": 12}, "the limit is 50,000,000. Lower degree"), ({"stage_resources": 99}, "Lower")],
)
def test_a_request_beyond_the_limits_is_refused_before_training(options, message):
    with pytest.raises(ValueError, match=message):
        harmonica(lambda p: pytest.fail("trained"), FORTY, **options)


def misleading(p):
    """`s0` looks like the best switch of all until the full budget."""
    return noisy_polynomial(p) + (3 if p.steps < 27 else -1) * p.s0


def test_a_bit_that_a_small_budget_fixed_wrongly_is_freed():
    options = {"cv": 3 * ONE_FOLD, "racing": True, "n_minimizers": 2, "n_stages": 1}
    assert harmonica(misleading, base_search="random", **options).best_params_["s0"]
    assert not harmonica(misleading, **options).best_params_["s0"]


TWELVE_TERMS = {"n_stages": 1, "n_terms": 12, "n_stage_candidates": 70, "degree": 1}


def twelve_effects(p):
    return sum((1 + i / 10) * getattr(p, f"s{i}") for i in range(12)) + 0.01 * noise(p)


@settings(max_examples=4)
@given(st.integers(0, 11), st.integers(0, 99))
def test_whichever_fixed_bit_the_full_budget_reverses_is_freed(number, seed):
    def reversed_at_last(p):
        return twelve_effects(p) + (2 if p.steps < 27 else -3) * getattr(p, f"s{number}")

    search = harmonica(reversed_at_last, FOURTEEN, random_state=seed, **TWELVE_TERMS)
    assert [i for i in range(12) if not search.best_params_[f"s{i}"]] == [number]


def test_a_sparse_score_needs_little_more_than_a_full_fit_per_parameter():
    search = harmonica(twelve_effects, FOURTEEN, **TWELVE_TERMS)
    assert all(search.best_params_[f"s{i}"] for i in range(12))
    assert np.sum(search.cv_results_["n_resources"] == 27) < 2 * len(FOURTEEN)


LEVELS = {f"x{i}": range(4) for i in range(10)}


def many_small_effects(p):
    return -sum((getattr(p, name) - i % 4) ** 2 for i, name in enumerate(LEVELS)) / 40


@pytest.mark.filterwarnings("ignore:No parameter")
@pytest.mark.parametrize("all_tie", [False, True])
def test_many_small_effects_are_tuned_better_than_by_chance_at_four_times_the_cost(all_tie):
    search = harmonica(lambda p: -9 if all_tie and p.steps < 27 else many_small_effects(p), LEVELS)
    draws = ParameterSampler(LEVELS, round(4 * cost(search)), random_state=0)
    assert search.best_score_ > max(many_small_effects(SimpleNamespace(**p)) for p in draws)


def test_a_stage_takes_one_fold_and_the_winner_all():
    X, y = (each[:900] for each in load_digits(return_X_y=True))
    space = {"max_depth": [1, 2, 8, 16], "min_samples_split": range(2, 10)}
    space |= {"random_state": range(64), "criterion": ["gini", "entropy"]}
    search = HarmonicaSearchCV(DecisionTreeClassifier(), space, cv=3, random_state=0).fit(X, y)
    results = search.cv_results_
    assert np.median(results["n_folds"][results["stage"] == 0]) == 1
    assert search.best_score_ == pytest.approx(
        cross_val_score(search.best_estimator_, X, y, cv=3).mean()
    )


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=6)
@given(
    st.sampled_from([many_small_effects, noise, lambda p: p.x0, lambda p: p.x1 or np.nan]),
    st.sampled_from([1, 3, 12]),
    st.sampled_from(["auto", 60]),
    st.booleans(),
    st.integers(0, 99),
)
def test_the_search_keeps_within_its_plan(function, n_folds, n_iter, racing, seed):
    space = [LEVELS | {"kind": ["a"], "rate": loguniform(0.1, 1)}, LEVELS | {"kind": ["b"]}]
    options = {"cv": n_folds * ONE_FOLD, "racing": racing, "n_iter": n_iter, "random_state": seed}
    search = harmonica(function, space, initial_params=[dict.fromkeys(LEVELS, 1)], **options)
    results, plan = search.cv_results_, search.plan(*NO_DATA)
    assert results["n_folds"].sum() <= plan.n_fits
    assert cost(search) * n_folds <= plan.cost + 1e-9
    assert n_iter == "auto" or len(set(results["candidate"])) <= n_iter
    assert results["n_folds"][search.best_index_] == n_folds
    assert search.best_score_ >= results["mean_test_score"][0]


def test_an_effect_of_few_rows_is_not_reported():
    """On a ninth of these rows, `class_weight` changes an underfitted SVC's score the most."""
    space = {"C": np.logspace(-1, 3, 6), "gamma": np.logspace(-6, -2, 7), "kernel": ["rbf", "poly"]}
    space |= {"degree": [2, 3], "coef0": [0, 1], "tol": [1e-3, 1e-2], "shrinking": [False, True]}
    space |= {"class_weight": [None, "balanced"]}
    search = HarmonicaSearchCV(SVC(), space, cv=2, min_resources=30, random_state=0)
    shares = search.fit(*load_digits(return_X_y=True)).param_importances_
    assert shares["C"] + shares["gamma"] + shares["kernel"] + shares["coef0"] > 0.9
    assert {"C", "gamma"} & set().union(*weights(search))
