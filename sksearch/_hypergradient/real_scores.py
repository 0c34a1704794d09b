"""Making sure that the winner has the score that the estimator's own solver gives it."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from sksearch._hypergradient.fold_steps import SharedSteps
from sksearch._hypergradient.grid_table import place_of
from sksearch._hypergradient.iterations import DescentOptions
from sksearch._hypergradient.log import SearchLog, Visit
from sksearch._hypergradient.plain_fits import PlainFits
from sksearch._hypergradient.standing import headroom
from sksearch._hypergradient.tuning import Tuning
from sksearch._hypergradient.unit_starts import has_unlike_units
from sksearch._warning_scope import silenced, warning_scope

# Shares of a loss, or of what a score lacks to be perfect.
_SAME, _NEAR, _FAR = 0.002, 0.01, 0.02
_OF_BASELINE = 0.1  # of a constant prediction's loss counts too, for a nearly perfect model
_MOST_POINTS = 6  # of one path
_APART = 1.0  # in logarithms, for a second point of a path to be worth its fits
_STRIDE, _MOST_STRIDES = 1.2, 3  # of a walk by plain fits, to each side


class RealScores:
    """Plain fits replace the descents' best rows, but only where the two solvers can differ."""

    def __init__(self, log: SearchLog, steps: SharedSteps, settings: DescentOptions) -> None:
        self._log, self._steps = log, steps
        self._scoring, self._deadline = settings.scoring, settings.deadline
        #: The places that have been checked.
        self._places: dict[Tuning, list[tuple[float, ...]]] = defaultdict(list)
        #: Where the solver ends far from the descent's solution, the row that first showed it.
        self._far: dict[Tuning, Visit] = {}
        self._searched_plainly: set[Tuning] = set()
        self.warnings: dict[Tuning, str] = {}

    def confirm(self) -> None:
        """Afterwards a real row leads, unless the time was up before."""
        log = self._log
        if not log.leader or log.leader.is_real or self._deadline.has_passed():
            return
        with warning_scope(), silenced():
            self._check(log.leader)
            while not self._deadline.has_passed() and self._look_further():
                pass
            self._check_the_weak_end()
        lead = self._real_leader().rank
        for each in log.visits:
            is_doubtful = each.is_estimate or each.rank < lead or each.tuning in self._far
            each.is_estimate = is_doubtful and not each.is_real

    def _real_leader(self) -> Visit:
        return min((each for each in self._log.visits if each.is_real), key=lambda each: each.rank)

    def _merit(self, visit: Visit) -> float:
        return -visit.rank.standing.loss if self._scoring.by_loss else self._log.score(visit)

    def _look_further(self) -> bool:
        """At a row that promises clearly more than any really has, or else search plainly.

        The descents take turns, since another solver often reaches what the first one missed.
        """
        leader = self._real_leader()
        merit = self._merit(leader)
        needed = merit + _NEAR * headroom(merit) if np.isfinite(merit) else merit
        rows = [
            each for each in self._log.visits if not each.is_real and self._merit(each) > needed
        ]
        if rows := list(filter(self._is_worth_checking, rows)):
            self._check(min(rows, key=lambda each: (len(self._places[_tuning(each)]), each.rank)))
            return True
        for tuning, row in self._far.items():
            may_win = tuning is leader.tuning or self._merit(row) > needed
            if may_win and tuning not in self._searched_plainly:
                self._searched_plainly.add(tuning)
                fits = PlainFits(tuning, row, self._steps, self._scoring)
                (self._fit_the_grid if tuning.is_grid else self._walk)(tuning, fits)
                return True
        return False

    def _is_worth_checking(self, visit: Visit) -> bool:
        """A solver that falls short does so even more at a weaker penalty."""
        tuning = _tuning(visit)
        if (far := self._far.get(tuning)) and (
            tuning.is_grid or _strength(visit) <= _strength(far)
        ):
            return False
        return len(self._places[tuning]) < _MOST_POINTS and self._is_new(tuning, visit.params)

    def _is_new(self, tuning: Tuning, params: dict[str, Any]) -> bool:
        gaps = (np.subtract(place_of(params)[1], each) for each in self._places[tuning])
        return all(np.abs(gap).max(initial=0) >= _APART for gap in gaps)

    def _check(self, visit: Visit) -> None:
        tuning, iteration = _tuning(visit), visit.iteration
        assert iteration is not None
        model, fits = tuning.model, PlainFits(tuning, visit, self._steps, self._scoring)
        self._places[tuning].append(place_of(visit.params)[1])
        estimator = fits.estimator_at(visit.params)
        may_stop_short = model.may_stop_short(estimator, fits.train)
        jumps = model.score_jumps and not self._is_only_a_fine_report(iteration.score)
        if not may_stop_short and (model.solves_exactly or not jumps):
            visit.is_real = True
            return
        baseline, probe = _OF_BASELINE * fits.loss_of_constant(iteration.sampled_outputs), None

        def are_within(share: float, real: float, own: float) -> bool:
            return abs(real - own) <= share * (own + baseline)

        # One fold speaks for all, unless a label can flip or the solver can stall on any of them.
        if not (jumps or has_unlike_units(fits.train) or tuning in self._far):
            quicker = model.quicker_equivalent(estimator, fits.train)
            outcome, loss = fits.on_fold(quicker or estimator, -1)
            score, probe = iteration.scores[-1], None if quicker else (outcome, loss)
            gap = abs(self._scoring.deciding(outcome.test) - score)
            if gap <= _SAME * headroom(score) and are_within(_SAME, loss, iteration.losses[-1]):
                visit.is_real = True
                return
        real = fits.on_all_folds(visit.params, probe)
        if probe is None and are_within(_SAME, real.loss, iteration.loss):
            real = replace(real, iteration=iteration)
        self._log.add(real, in_place_of=visit)
        if not are_within(_FAR, real.loss, iteration.loss) and tuning not in self._far:
            self._far[tuning], self.warnings[tuning] = visit, _warning(visit, real)

    def _is_only_a_fine_report(self, accuracy: float) -> bool:
        """Whether it decides nothing, and counts so many mistakes that one more hardly shows."""
        n_rows = sum(len(test) for _, test in self._steps.splits)
        return self._scoring.by_loss and n_rows * headroom(accuracy) > 1 / _SAME

    def _check_the_weak_end(self) -> None:
        """On columns in unlike units a solver can stall there, at a better model than ours."""
        tuning = self._real_leader().tuning
        if not tuning or not tuning.is_grid or tuning in self._far or self._deadline.has_passed():
            return
        path = [each for each in self._log.visits if each.tuning is tuning and each.iteration]
        if not (weakest := min(path, key=_strength, default=None)) or not weakest.iteration:
            return
        fits = PlainFits(tuning, weakest, self._steps, self._scoring)
        estimator, own = fits.estimator_at(weakest.params), weakest.iteration.losses[-1]
        may_stall = has_unlike_units(fits.train) and tuning.model.may_stop_short(
            estimator, fits.train
        )
        if may_stall and not abs(fits.on_fold(estimator, -1)[1] - own) <= _FAR * own:
            self._fit_the_grid(tuning, fits)

    def _fit_the_grid(self, tuning: Tuning, fits: PlainFits) -> None:
        """Where the path says little, the result must still be no worse than the grid's."""
        for params in tuning.grid_points():
            if place_of(params)[1] not in self._places[tuning] and not self._deadline.has_passed():
                self._log.add(fits.on_all_folds(params))

    def _walk(self, tuning: Tuning, fits: PlainFits) -> None:
        """Along the penalty while that gains. Stopping early can stand in for some of it."""
        own = (each for each in self._log.visits if each.is_real and each.tuning is tuning)
        best, penalty = min(own, key=lambda each: each.rank), tuning.model.names[0]
        name, (low, high) = tuning.prefix + penalty, tuning.limits.get(penalty, (0, np.inf))
        for factor in np.exp([_STRIDE, -_STRIDE]):
            for _ in range(_MOST_STRIDES):
                params = best.params | {name: float(np.clip(best.params[name] * factor, low, high))}
                if not self._is_new(tuning, params) or self._deadline.has_passed():
                    break
                self._places[tuning].append(place_of(params)[1])
                self._log.add(new := fits.on_all_folds(params))
                if not self._merit(new) > (merit := self._merit(best)) + _SAME * headroom(merit):
                    break
                best = new


def _strength(visit: Visit) -> float:
    """Of the penalty."""
    assert visit.iteration is not None
    return float(_tuning(visit).model.penalty_power * visit.iteration.point[0])


def _tuning(visit: Visit) -> Tuning:
    assert visit.tuning is not None
    return visit.tuning


def _warning(promised: Visit, real: Visit) -> str:
    estimator = _tuning(promised).model.estimator
    named = f" ({estimator.solver!r})" if hasattr(estimator, "solver") else ""
    return (
        f"The solver of {type(estimator).__name__}{named} does not reach the solution that HOAG "
        f"found: its validation loss there is {real.loss:.4g}, not {promised.loss:.4g}. So the "
        "winner was chosen by that solver's own fits, which takes longer. Scale the features, use "
        "float64, raise its max_iter, lower its tol, or choose another solver."
    )
