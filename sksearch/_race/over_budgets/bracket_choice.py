"""Which small bracket promises the most improvement for its cost, if any beats going straight.

Each option is played on draws from the surrogate's posterior. Where results have shown that a rung
says little about the full budget, promoting by it gains nothing in those draws, and it loses to
evaluating the most promising candidate in full.
"""

import math
from itertools import pairwise

import numpy as np

from sksearch._papers.hyperjump.posterior import Posterior
from sksearch._policy.rungs import Bracket, Rungs
from sksearch._results.ledger import Ledger

_N_DRAWS = 256
# The draws credit a screening with this bracket's gain alone, but later brackets learn from it too.
_SCREENING_PRICE = 0.55
_MOST_RUNGS_CONSIDERED = 6


def small_brackets(rungs: Rungs, n_finalists: int, n_candidates: int) -> list[Bracket]:
    """Straight to the full budget, or there by way of one rung or two adjacent ones."""
    *lower, full = rungs.levels
    lower = lower[:: math.ceil(len(lower) / _MOST_RUNGS_CONSIDERED) or 1]
    narrow, wide = (min(n * n_finalists, n_candidates) for n in (3, 9))
    options = [Bracket((min(n_finalists, n_candidates),), (full,))]
    for width in sorted({narrow, wide}):
        if width > n_finalists:
            options += [Bracket((width, n_finalists), (rung, full)) for rung in lower]
    if wide > narrow:
        options += [Bracket((wide, narrow, n_finalists), (*two, full)) for two in pairwise(lower)]
    return options


def best_bracket(
    options: list[Bracket],
    ranked: list[int],
    posterior: Posterior,
    rungs: Rungs,
    ledger: Ledger,
    rng: np.random.Generator,
) -> Bracket:
    """The best option for the first few of `ranked`; the first option if nothing can be said."""
    incumbent = posterior.incumbent()
    if incumbent is None or len(options) == 1:
        return options[0]
    levels = sorted({level for option in options for level in option.levels})
    try:
        draws = posterior.draws(
            ranked, levels, rng.normal(size=(_N_DRAWS, len(levels), len(ranked)))
        )
    except np.linalg.LinAlgError:
        return options[0]
    # If few draws beat the incumbent, their gains are mostly luck: lower the bar.
    bar = np.exp(max(incumbent, np.median(draws[:, -1].min(axis=1))))
    reached = np.array([ledger.reached(candidate) for candidate in ranked])

    def gain_per_cost(option: Bracket) -> float:
        alive, cost = np.tile(np.arange(option.width), (_N_DRAWS, 1)), 0.0
        paid = reached[: option.width] * ledger.can_continue  # a paused model has paid so much
        for level, n_kept in zip(option.levels, (*option.sizes[1:], 1), strict=True):
            each = rungs.effort(np.maximum(level - paid[alive], 0)) * (reached[alive] < level)
            cost += each.sum(axis=1).mean() * (1 if level == rungs.full else _SCREENING_PRICE)
            paid = np.maximum(paid, level * ledger.can_continue)
            losses = np.take_along_axis(draws[:, levels.index(level)], alive, axis=1)
            alive = np.take_along_axis(alive, np.argsort(losses, axis=1)[:, :n_kept], axis=1)
        return np.maximum(bar - np.exp(losses.min(axis=1)), 0).mean() / cost

    return max(options, key=gain_per_cost)
