"""Harmonica on the paper's three-level function: python -m benchmarks.harmonica_synthetic"""

import argparse
import math
import time
import tracemalloc
import warnings
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.stand_in import StandIn
from benchmarks.tables import PLACEHOLDER_DATA
from sksearch import HarmonicaSearchCV, HyperbandSearchCV
from sksearch._papers.harmonica.sparse_recovery import explain

Polynomial = dict[tuple[int, ...], float]
_SMALLEST_WEIGHTS = 100, 10, 1  # of each level; the largest is twice that
_OPTIONS: dict[str, Any] = {"resource": "steps", "cv": [([0], [1])], "refit": False}


class ThreeLevels:
    """The signs of one level's five products select the next level's polynomial."""

    def __init__(self, n_bits: int, seed: int) -> None:
        self.n_bits, self._seed = n_bits, seed
        self._cache: dict[tuple[int, ...], Polynomial] = {}

    def _polynomial(self, path: tuple[int, ...]) -> Polynomial:
        if path not in self._cache:
            level, rng = len(path), np.random.default_rng([self._seed, len(path), *path])
            own_bits, terms = np.arange(level, self.n_bits, 3), {}
            while len(terms) < 5:
                bits = tuple(sorted(rng.choice(own_bits, rng.integers(1, 4), replace=False)))
                terms[bits] = _SMALLEST_WEIGHTS[level] * rng.uniform(1, 2) * rng.choice([-1, 1])
            self._cache[path] = terms
        return self._cache[path]

    def evaluate(self, x: list[int]) -> tuple[float, Polynomial]:
        """The value at x, and the polynomial of its last level."""
        path, total = (), 0.0
        for _ in _SMALLEST_WEIGHTS:
            polynomial = self._polynomial(path)
            signs = [math.prod(x[bit] for bit in term) for term in polynomial]
            total += np.dot(signs, list(polynomial.values()))
            path += (sum(2**i for i, sign in enumerate(signs) if sign > 0),)
        return total, polynomial


class Noisy(StandIn):
    """Its score is the function, plus uniform noise that shrinks with the budget `steps`."""

    function: ThreeLevels
    noise: float

    def score(self, X: Any, y: Any) -> float:
        x = bits_of(vars(self))
        draw = np.random.default_rng([self.steps, *(bit + 1 for bit in x)]).uniform(-1, 1)
        return self.function.evaluate(x)[0] + draw * self.noise * math.sqrt(3 / self.steps)


def bits_of(params: dict[str, Any]) -> list[int]:
    return [params[f"x{i}"] for i in range(Noisy.function.n_bits)]


def run(cls: type, n_bits: int, noise: float, seed: int, **options: Any) -> tuple[Any, float]:
    """A fitted search, and the noiseless value of its winner."""
    Noisy.function, Noisy.noise = ThreeLevels(n_bits, seed), noise
    space = {f"x{i}": [-1, 1] for i in range(n_bits)}
    model = Noisy(steps=27, **dict.fromkeys(space, 1))
    search = cls(model, space, random_state=seed, **_OPTIONS, **options).fit(*PLACEHOLDER_DATA)
    return search, Noisy.function.evaluate(bits_of(search.best_params_))[0]


def against_noise(n_seeds: int) -> pd.DataFrame:
    """The error of the last level's recovered polynomial, and the optimum beside random search."""
    rows = []
    for noise in 0, 0.5, 1, 2, 4:
        for seed in range(n_seeds):
            search, value = run(HarmonicaSearchCV, 60, noise, seed)
            planted = Noisy.function.evaluate(bits_of(search.best_params_))[1]
            found = {
                tuple(sorted(int(name[1:]) for name in term["parameters"])): term["weight"]
                for term in search.terms_
                if term["stage"] == 2
            }
            gaps = [found.get(term, 0) - planted.get(term, 0) for term in {*found, *planted}]
            n_draws = 5 * len(search.cv_results_["params"])
            draws = np.random.default_rng(seed).choice([-1, 1], (n_draws, 60)).tolist()
            by_chance = max(Noisy.function.evaluate(x)[0] for x in draws)  # without any noise
            rows.append((noise, math.hypot(*gaps), value - by_chance))
    table = pd.DataFrame(rows, columns=["noise", "error", "lead"]).groupby("noise")
    return table.agg(
        median_error=("error", "median"),
        mean_lead_over_random=("lead", "mean"),
        share_of_seeds_ahead=("lead", lambda leads: np.mean(leads > 0)),
    ).round(3)


def against_size(n_seeds: int) -> pd.DataFrame:
    """Harmonica's lead over Hyperband at no less cost, by the size of the space."""
    report = {}
    for n_bits in 12, 18, 24, 36, 60:
        leads = []
        for seed in range(n_seeds):
            search, value = run(HarmonicaSearchCV, n_bits, 2, seed)
            n_iter = math.ceil(search.cv_results_["n_resources"].sum() / 4)
            leads.append(value - run(HyperbandSearchCV, n_bits, 2, seed, n_iter=n_iter)[1])
        report[f"{n_bits} bits"] = {"mean lead": np.mean(leads), "worst": min(leads)}
    return pd.DataFrame(report).T.round(1)


def recovery_cost() -> pd.DataFrame:
    report = {}
    for n_bits, n_samples in (60, 300), (300, 460):
        bits = np.random.default_rng(0).choice([-1, 1], (n_samples, n_bits))
        function = ThreeLevels(n_bits, seed=0)
        scores = np.array([function.evaluate(x)[0] for x in bits.tolist()])
        start = time.perf_counter()
        explain(bits, scores, np.empty((n_samples, 0)), degree=3, alpha=None)
        seconds = time.perf_counter() - start
        tracemalloc.start()
        explain(bits, scores, np.empty((n_samples, 0)), degree=3, alpha=None)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        report[f"{n_bits} bits"] = {"seconds per stage": seconds, "peak MB": peak}
    return pd.DataFrame(report).T.round(2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=7)
    n_seeds = parser.parse_args().seeds
    warnings.simplefilter("ignore")
    for table in recovery_cost(), against_noise(n_seeds), against_size(n_seeds):
        print(table.to_markdown(), end="\n\n")
