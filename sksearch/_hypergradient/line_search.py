"""Searching on the metric along one line through the leader, with warm-started solves.

It strides out to both sides until the score is clearly worse, and then looks between the best
points. Where the folds have a quick score, it does that on interpolated outputs, and solves only
where these promise a gain.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.interpolation import cubic_between
from sksearch._hypergradient.iterations import Iteration, Iterations
from sksearch._hypergradient.standing import headroom, mean_of, shortfall

# Tolerances: of the strides, and of any solve that is to win, where every label has to be right.
_FAIR, _PRECISE = 0.03, 1e-3
# One point that is this many times clearly worse ends a walk.
_FAR_WORSE = 4
# The outputs have settled when a stride changes them by less than this share of their spread.
_SETTLED = 0.01
# The least spacing of interpolated scores, and about how many a line may have.
_FINEST, _MOST_ESTIMATES = 0.05, 100
# The solves that follow the walks, with interpolated scores to guide them and without.
_MOST_CHECKS, _MOST_BISECTIONS = 4, 10
_NARROWEST_GAP = 0.2
_MOST_GIVEN = 2


@dataclass(frozen=True)
class LineSearchOptions:
    """Losses and gains are shares of what the leader's score lacks to be perfect."""

    stride: float
    clearly_worse: float
    #: How many clearly worse points in a row end a walk, in the first of several combinations.
    patience: int
    least_gain: float
    tries_the_grid: bool = False


class LineSearch:
    """While a `rival` from another combination is ahead, its scores are those to beat."""

    def __init__(
        self,
        iterations: Iterations,
        box: Box,
        direction: np.ndarray,
        options: LineSearchOptions,
        rival: np.ndarray | None,
    ) -> None:
        self._rival = rival
        self._iterations, self._box, self._options = iterations, box, options
        self._origin, self._direction = iterations.leader.point, direction
        #: The number of the iteration at each known position on the line.
        self._numbers: dict[float, int] = {}
        for seen in iterations.done:
            if len(seen.point) == len(direction):
                position = float((seen.point - self._origin) @ direction / (direction @ direction))
                if np.allclose(self._point(position), seen.point, rtol=0, atol=1e-9):
                    self._numbers[position] = seen.number
        self._estimates: dict[tuple[Iteration, Iteration], list[tuple[float, float]]] = {}

    def run(self) -> None:
        moving = self._direction != 0
        ends = np.array([self._box.low - self._origin, self._box.high - self._origin])[:, moving]
        ends /= self._direction[moving]
        for end in (ends.min(), ends.max()):
            self._walk(float(end))
        iterations = self._iterations
        if self._options.tries_the_grid and not iterations.tuning.model.is_smooth:
            self._try_given_values()
        has_slopes = bool(iterations.leader.outputs_and_slopes)
        can_estimate = has_slopes and all(fold.quick_score for fold in iterations.folds)
        n_probes = _MOST_CHECKS if can_estimate else _MOST_BISECTIONS // min(len(self._origin), 2)
        for _ in range(n_probes):
            self._confirm_leader()
            position = self._best_estimate() if can_estimate else self._best_gap()
            if position is None:
                break
            self._add(position, _PRECISE)
        self._confirm_leader()

    def _try_given_values(self) -> None:
        """Those near the leader. Interpolation misses what a column that enters does to labels."""
        tuning = self._iterations.tuning
        if len(self._origin) > 1 or not tuning.is_grid:
            return
        values = np.array(tuning.model.given[tuning.model.names[0]], dtype=float)
        positions = np.log(values[values > 0]) - self._origin[0]
        gaps, best = self._promising_gaps(), self._iterations.leader.point[0] - self._origin[0]
        inside = [at for at in positions if any(a + _FINEST < at < b - _FINEST for a, b in gaps)]
        for position in sorted(inside, key=lambda at: abs(at - best))[:_MOST_GIVEN]:
            self._add(float(position), _PRECISE)

    def _point(self, position: float) -> np.ndarray:
        # The overshoot lets an end of the line land exactly on its bound.
        return self._box.project(self._origin + position * (1 + 1e-13) * self._direction)

    def _at(self, position: float) -> Iteration:
        return self._iterations.done[self._numbers[position]]

    def _add(self, position: float, tolerance: float) -> None:
        self._numbers[position] = self._iterations.add(self._point(position), tolerance).number

    def _confirm_leader(self) -> None:
        """A rough solve may lead only by its luck with a few borderline rows."""
        iterations = self._iterations
        is_exact = iterations.tuning.model.solves_exactly
        while iterations.leader.tolerance > _PRECISE and not is_exact and not self._follows():
            iterations.repeat(iterations.leader, _PRECISE)

    def _follows(self) -> bool:
        return self._rival is not None and mean_of(self._rival) > self._iterations.leader.score

    def _to_beat(self) -> np.ndarray:
        own = self._iterations.leader.scores
        return self._rival if self._rival is not None and self._follows() else own

    def _headroom(self) -> float:
        return headroom(self._iterations.leader.score)

    def _shortfall(self, iteration: Iteration) -> float:
        share, with_noise = self._options.clearly_worse, self._options.patience > 1
        return shortfall(iteration.scores, self._to_beat(), share, with_noise)

    def _walk(self, end: float) -> None:
        """From the origin towards `end`, until the score is clearly worse or the outputs settle."""
        side, stride = np.sign(end), self._options.stride
        patience = self._options.patience if self._rival is None else 1
        position, last, last_change, n_worse = 0.0, self._at(0.0), 0.0, 0
        while abs(end - position) > 1e-9:
            ahead = {known: (known - position) * side for known in self._numbers}
            usable = [known for known, way in ahead.items() if stride / 2 <= way <= 1.5 * stride]
            if usable:
                position = max(usable, key=ahead.__getitem__)
            else:
                position = end if abs(end - position) < 1.5 * stride else position + side * stride
                if all(abs(known - position) > 1e-9 for known in self._numbers):
                    self._add(position, _FAIR)
                position = min(self._numbers, key=lambda known: abs(known - position))
            here = self._at(position)
            behind = 0 if here is self._iterations.leader else self._shortfall(here)
            n_worse = n_worse + 1 if behind > 1 else 0
            if behind > _FAR_WORSE or n_worse == patience:
                return
            change = float(np.linalg.norm(here.sampled_outputs - last.sampled_outputs))
            is_level = abs(here.score - last.score) <= 0.005 * self._headroom()
            if is_level and change < min(last_change, _SETTLED * self._spread()):
                return
            last, last_change = here, change

    def _spread(self) -> float:
        samples = [self._at(position).sampled_outputs for position in self._numbers]
        return max(float(np.linalg.norm(s - s.mean(axis=1, keepdims=True))) for s in samples)

    def _promising_gaps(self) -> list[tuple[float, float]]:
        return [
            (left, right)
            for left, right in pairwise(sorted(self._numbers))
            if min(self._shortfall(self._at(left)), self._shortfall(self._at(right))) <= 1
        ]

    def _best_gap(self) -> float | None:
        """The middle of the gap with the most hope, were the score a random walk."""
        gaps = np.array(self._promising_gaps()).reshape(-1, 2)
        scores = np.array([self._at(position).score for position in gaps.ravel()]).reshape(-1, 2)
        scores = np.maximum(scores, self._iterations.leader.score - self._headroom())
        widths = gaps[:, 1] - gaps[:, 0]
        if not (widths > _NARROWEST_GAP).any():
            return None
        roughness = np.median(np.ptp(scores, axis=1) / np.sqrt(widths))
        hopes = scores.max(axis=1) + (roughness + 0.01 * self._headroom()) * np.sqrt(widths)
        return float(gaps[np.argmax(np.where(widths > _NARROWEST_GAP, hopes, -np.inf))].mean())

    def _best_estimate(self) -> float | None:
        gaps = self._promising_gaps()
        step = max(_FINEST, sum(right - left for left, right in gaps) / _MOST_ESTIMATES)
        estimates = [each for gap in gaps for each in self._estimates_in(*gap, step)]
        if not estimates:
            return None
        positions, scores = np.array(estimates).T
        scores = np.nan_to_num(scores, nan=-np.inf)
        least_gain = self._options.least_gain * self._headroom()
        if scores.max() <= mean_of(self._to_beat()) + least_gain + 1e-12:
            return None
        # The middle of a level stretch stays good if another solver moves its ends.
        best = np.flatnonzero(scores >= scores.max() - 1e-13 * abs(scores.max()))
        longest = max(np.split(best, np.flatnonzero(np.diff(best) > 1) + 1), key=len)
        return float(positions[longest[len(longest) // 2]])

    def _estimates_in(self, left: float, right: float, step: float) -> list[tuple[float, float]]:
        """Positions and their estimated scores."""
        first, last = key = self._at(left), self._at(right)
        if key not in self._estimates:
            width = right - left
            shares = np.linspace(0, 1, int(width / step + 1.5))[1:-1]
            scores, way = np.zeros(len(shares)), width * self._direction
            ends = zip(first.outputs_and_slopes, last.outputs_and_slopes, strict=True)
            for fold, (before, after) in zip(self._iterations.folds, ends, strict=True):
                start, from_start = before[0], np.tensordot(way, before[1], 1)
                end, into_end = after[0], np.tensordot(way, after[1], 1)
                assert fold.quick_score
                scores += [
                    fold.quick_score(cubic_between(start, from_start, end, into_end, share))
                    for share in shares.tolist()
                ]
            scores /= len(self._iterations.folds)
            self._estimates[key] = list(zip(left + shares * width, scores, strict=True))
        return self._estimates[key]
