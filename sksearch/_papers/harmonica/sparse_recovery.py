"""Finding the few products of bits that explain a set of scores, and their best assignments."""

import heapq
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

MOST_PRODUCTS = 50_000_000
MOST_FIXED_BITS = 20
_SHORTLIST = 400
_BLOCK = 4_000_000  # numbers held at once while all products are scanned
_SCREENING_ROUNDS = 6
_FALSE_DISCOVERY_RISK = 0.002
_EXACT = 1e-6  # residuals below this fraction of the scores' spread are rounding errors
# A score has diverged if it is this many times further from the best than this fraction of scores.
_DIVERGENCE_FENCES = ((0.75, 4), (0.5, 500), (0.2, 100_000))

Product = tuple[int, ...]


@dataclass(frozen=True)
class Term:
    bits: Product
    weight: float


def count_products(n_bits: int, degree: int) -> int:
    return sum(math.comb(n_bits, size) for size in range(1, degree + 1))


class Explanation(NamedTuple):
    terms: list[Term]  # the largest first
    unexplained: float  # the fraction of the variance that they leave


def explain(
    bits: np.ndarray, scores: np.ndarray, known: np.ndarray, degree: int, alpha: float | None
) -> Explanation:
    """Like `recover`, for scores of which some have failed (NaN) or diverged.

    The sound scores and the pattern of the others are recovered apart, then added up, with a
    failure counting as much as the worst sound score. So it informs, but cannot drown the rest.
    Where the ranks of the sound scores are explained better, they take the scores' place.
    """
    is_sound = _are_sound(scores)
    if not is_sound.any():
        return Explanation([], 1.0)
    found, sound = min(
        (
            (recover(bits[is_sound], each, known[is_sound], degree, alpha), each)
            for each in (scores[is_sound], _ranks_in_units_of(scores[is_sound]))
        ),
        key=lambda pair: pair[0].unexplained,
    )
    weights = {term.bits: term.weight for term in found.terms}
    penalty = sound.mean() - sound.min() if np.ptp(sound) else 1.0
    for term in recover(bits, penalty * is_sound, known, degree, alpha).terms:
        weights[term.bits] = weights.get(term.bits, 0.0) + term.weight
    terms = sorted((Term(*item) for item in weights.items()), key=lambda term: -abs(term.weight))
    return Explanation(terms, found.unexplained)


def _ranks_in_units_of(scores: np.ndarray) -> np.ndarray:
    """Evenly spaced, with the same mean distance from their median as the scores."""
    ranks = stats.rankdata(scores)
    spreads = [np.abs(each - np.median(each)).mean() for each in (scores, ranks)]
    return ranks * spreads[0] / (spreads[1] or 1.0)


def _are_sound(scores: np.ndarray) -> np.ndarray:
    if np.isnan(scores).all():
        return np.zeros(len(scores), dtype=bool)
    gaps = np.nanmax(scores) - scores
    fences = [
        multiple * np.nanquantile(gaps, fraction) for fraction, multiple in _DIVERGENCE_FENCES
    ]
    return gaps <= min((fence for fence in fences if fence > 0), default=math.inf)


def recover(
    bits: np.ndarray, scores: np.ndarray, known: np.ndarray, degree: int, alpha: float | None
) -> Explanation:
    """The terms that stand out from the noise, largest first, with least-squares weights.

    The columns of `known` are variation that needs no explaining. `alpha` is the Lasso's penalty
    on standardised scores; None derives it from the noise that the terms leave.
    """
    problem = _Problem(bits, known, degree)
    target = problem.unexplained(scores)
    spread = target.std()
    if not spread > 1e-12 * np.abs(scores).max():
        return Explanation([], 1.0)
    target = np.round(target / spread, 9)
    support: list[Product] = []
    for round_ in range(_SCREENING_ROUNDS):
        # The Lasso sees only the products that correlate best with what is still unexplained.
        residual = problem.least_squares(support, target)[1]
        if residual.std() < _EXACT:
            break
        shortlist = list(dict.fromkeys(support + problem.most_correlated(residual)))
        penalty = problem.noise_penalty(residual) if alpha is None else alpha
        selected = problem.lasso(shortlist, target, penalty)
        earlier, support = (
            support,
            problem.significant(list(dict.fromkeys(support + selected)), target),
        )
        if round_ and set(earlier) == set(support) or not support:
            break
    weights, residual = problem.least_squares(support, target)
    weights *= spread
    terms = [Term(product, float(weight)) for product, weight in zip(support, weights, strict=True)]
    return Explanation(sorted(terms, key=lambda term: -abs(term.weight)), float(residual.var()))


class _Problem:
    def __init__(self, bits: np.ndarray, known: np.ndarray, degree: int) -> None:
        self._bits = bits.astype(np.float32)
        self._n_samples, self._n_bits = bits.shape
        self._degree = min(degree, self._n_bits)
        self._known = linalg.orth(np.column_stack([np.ones(len(bits)), known]))

    def unexplained(self, values: np.ndarray) -> np.ndarray:
        return values - self._known @ (self._known.T @ values)

    def _columns(self, products: list[Product]) -> np.ndarray:
        columns = np.empty((self._n_samples, len(products)))
        for i, product in enumerate(products):
            columns[:, i] = self._bits[:, product].prod(axis=1)
        return self.unexplained(columns)

    def least_squares(
        self, support: list[Product], target: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        columns = self._columns(support)
        weights = np.linalg.lstsq(columns, target, rcond=None)[0]
        return weights, target - columns @ weights

    def noise_penalty(self, residual: np.ndarray) -> float:
        """Half the correlation that the luckiest of all products would show with pure noise."""
        n_products = count_products(self._n_bits, self._degree)
        return 0.5 * residual.std() * math.sqrt(2 * math.log(n_products + 1) / self._n_samples)

    def lasso(self, products: list[Product], target: np.ndarray, penalty: float) -> list[Product]:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            weights = Lasso(penalty, fit_intercept=False).fit(self._columns(products), target).coef_
        largest = np.argsort(-np.abs(weights), kind="stable")[: self._n_samples // 4]
        return [products[i] for i in largest if weights[i]]

    def significant(self, support: list[Product], target: np.ndarray) -> list[Product]:
        """Drop the weakest term until chance could not have produced any that remains."""
        support = sorted(support, key=len)
        columns = self._columns(support)
        # Of products that the samples cannot tell apart, the simplest one stays.
        is_new = np.abs(np.diag(np.linalg.qr(columns, mode="r"))) > 1e-6 if support else []
        kept = np.flatnonzero(is_new).tolist()
        while kept:
            freedom = self._n_samples - self._known.shape[1] - len(kept)
            if freedom < self._n_samples / 3:
                kept.pop()
                continue
            design = columns[:, kept]
            inverse = np.linalg.inv(design.T @ design)
            weights = inverse @ design.T @ target
            noise = max(np.linalg.norm(target - design @ weights) / math.sqrt(freedom), _EXACT)
            t_values = np.abs(weights) / (noise * np.sqrt(np.diag(inverse)))
            # Each degree gets an equal fraction of the risk, so single bits need less evidence.
            rivals = np.array(
                [self._degree * math.comb(self._n_bits, len(support[i])) for i in kept]
            )
            margins = t_values / stats.t.isf(_FALSE_DISCOVERY_RISK / (2 * rivals), freedom)
            if margins.min() >= 1:
                break
            del kept[margins.argmin()]
        return [support[i] for i in kept]

    def most_correlated(self, residual: np.ndarray) -> list[Product]:
        """The best products of each degree, found without ever holding all of them."""
        return [
            product
            for size in range(1, self._degree + 1)
            for _, product in heapq.nlargest(_SHORTLIST // self._degree, self._scan(residual, size))
        ]

    def _scan(self, residual: np.ndarray, size: int) -> Iterator[tuple[float, Product]]:
        bits = self._bits
        heads = combinations(range(self._n_bits), size - 1)
        while block := list(islice(heads, max(1, _BLOCK // max(bits.shape)))):
            head = np.array(block, dtype=int).reshape(len(block), size - 1)
            weighted = np.tile(residual.astype(np.float32), (len(head), 1))
            for position in head.T:
                weighted *= bits.T[position]
            strength = np.abs(weighted @ bits)
            strength[np.arange(self._n_bits) <= head.max(axis=1, initial=-1)[:, None]] = -1
            n = min(_SHORTLIST, strength.size)
            for index in np.argpartition(strength, -n, axis=None)[-n:]:
                row, last = divmod(int(index), self._n_bits)
                if strength[row, last] >= 0:
                    yield float(strength[row, last]), (*block[row], last)


def best_assignments(terms: list[Term], n: int) -> tuple[np.ndarray, np.ndarray]:
    """The bits that the terms use, and their n assignments with the highest predicted score."""
    positions = sorted({bit for term in terms for bit in term.bits})
    codes = np.arange(2 ** len(positions))
    signs = {bit: (2 * (codes >> i & 1) - 1).astype(np.int8) for i, bit in enumerate(positions)}
    scores = sum(term.weight * math.prod(signs[bit] for bit in term.bits) for term in terms)
    best = np.argsort(-np.asarray(scores), kind="stable")[:n]
    return np.array(positions), np.column_stack([signs[bit][best] for bit in positions])
