"""How far a bracket can jump at a small risk, and which evaluation would let it jump furthest."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sksearch._papers.hyperjump.risk import expected_regret

_Z_90 = 1.645
_LOOKAHEAD = 4  # how many of the most promising untested candidates are tried in thought


@dataclass(frozen=True)
class SafeJump:
    """`hops` rungs can be skipped at `risk`; one more would raise it to `next_risk`."""

    hops: int
    kept: np.ndarray
    risk: float
    next_risk: float


@dataclass(frozen=True)
class Lookahead:
    """The posterior of a rung's candidates (columns), at this and all later rungs (rows)."""

    mean: np.ndarray
    sd: np.ndarray
    quotas: tuple[int, ...]  # how many enter each later rung
    incumbent: float | None
    reference_loss: float
    factor: float
    threshold: float

    def reach(self) -> SafeJump:
        kept, total = np.arange(self.mean.shape[1]), 0.0
        for hop in range(len(self.mean)):
            survivors, risk = self._hop(hop, kept)
            if not total + risk < self.threshold:
                return SafeJump(hop, kept, total, total + risk)
            kept, total = survivors, total + risk
        return SafeJump(len(self.mean), kept, total, total)

    def _hop(self, hop: int, members: np.ndarray) -> tuple[np.ndarray, float]:
        mean, sd = self.mean[hop, members], self.sd[hop, members]
        if hop == len(self.quotas):  # the last rung, where only the incumbent is kept
            if self.incumbent is None:
                return members, math.inf
            keep = np.arange(len(members) + 1) == len(members)
            regret = expected_regret(np.append(mean, self.incumbent), np.append(sd, 0), keep[None])
            return members[:0], float(regret[0]) / self.reference_loss
        sets = candidate_sets(mean, sd, self.quotas[hop], self.factor)
        regrets = expected_regret(mean, sd, sets)
        return members[sets[regrets.argmin()]], float(regrets.min()) / self.reference_loss

    def order(self, untested: np.ndarray) -> np.ndarray:
        """First the candidates that, taken as tested at their means, allow the best jump."""
        optimism = self.mean[0, untested] - _Z_90 * self.sd[0, untested]
        untested = untested[np.argsort(optimism, kind="stable")]
        if len(untested) == 1 or not self.quotas:
            return untested

        def merit(candidate: int) -> tuple[int, float]:
            sd = self.sd.copy()
            sd[0, candidate] = 0
            reach = replace(self, sd=sd).reach()
            return -reach.hops, reach.risk if reach.hops else reach.next_risk

        return np.array([*sorted(untested[:_LOOKAHEAD], key=merit), *untested[_LOOKAHEAD:]])


def candidate_sets(mean: np.ndarray, sd: np.ndarray, quota: int, factor: float) -> np.ndarray:
    """Masks of the sets worth keeping: the best by mean, and variants with a few swapped."""
    by_mean = np.argsort(mean, kind="stable")
    inside, outside = by_mean[:quota], by_mean[quota:]
    riskiest_last = inside[np.argsort((mean + _Z_90 * sd)[inside], kind="stable")]
    boldest_first = outside[np.argsort((mean - _Z_90 * sd)[outside], kind="stable")]
    sets = [inside]
    n_swapped = len(inside) / factor
    while n_swapped >= 1 and len(outside):
        n = min(int(n_swapped), len(outside))
        sets.append(np.concatenate([inside[:-n], outside[:n]]))
        sets.append(np.concatenate([riskiest_last[:-n], boldest_first[:n]]))
        n_swapped /= max(factor, 1.5)
    masks = np.zeros((len(sets), len(mean)), dtype=bool)
    np.put_along_axis(masks, np.array(sets), True, axis=1)
    return masks
