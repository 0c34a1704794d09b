"""One run of HOAG: descents on the smooth loss, any group penalties, then the metric itself."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import Any

import numpy as np

from sksearch._hypergradient.descent.box import Box, make_box
from sksearch._hypergradient.descent.coordinates import is_ratio
from sksearch._hypergradient.descent.loop import Descent, LimitReached
from sksearch._hypergradient.descent.steps import STEP_RULES, Evaluation, lowest_of
from sksearch._hypergradient.groups.search import GroupDescent
from sksearch._hypergradient.iterations import Iterations, Solution
from sksearch._hypergradient.metric_search import is_another_metric, search_on_metric
from sksearch._hypergradient.standing import shortfall
from sksearch._hypergradient.svm.route import Route
from sksearch._hypergradient.unit_starts import starts_for_smaller_units

# A later start is descended from if, to first order, a step this long brings the logarithm of its
# loss this near to the lowest.
_REACH, _RIVAL = 1.5, 0.02
# A start this near to a point that a descent has passed is in the same basin.
_NEARBY = 1.0
# The share of the loss that a search on the metric may still gain after the descents.
_GAIN_ON_THE_METRIC = 0.15


@dataclass
class Findings:
    """What a search has to tell beside its iterations."""

    #: The argument that cut the search short, if any did.
    stopped_by: str | None = None
    #: The model's own name, "lower" or "upper", and value of each bound that the winner lies on.
    bounds_reached: list[tuple[str, str, float]] = field(default_factory=list)
    held_out_losses: dict[float, float] = field(default_factory=dict)
    #: Values by the model's own names, with a rough score, from all over the range.
    scanned: list[tuple[dict[str, Any], float]] = field(default_factory=list)


def run_search(iterations: Iterations, rival: np.ndarray | None, warm: Solution | None) -> Findings:
    """Both come from other combinations: the scores of their best setting, and a solution."""
    settings, groups, findings = iterations.settings, iterations.groups, Findings()
    if rival is not None and (len(rival) != len(iterations.folds) or np.isnan(rival).any()):
        rival = None
    box = _box_for(iterations)
    descent = Descent(
        STEP_RULES[settings.step], box, settings.tol, iterations.tuning.model.step_scales
    )
    try:
        if iterations.tuning.model.needs_whole_fits:
            route = Route(iterations, descent, rival)
            route.run()
            findings.scanned = [(iterations.values_at(at), s) for at, s in route.scanned_scores()]
        else:
            end = _descend_in_each_basin(iterations, descent, warm)
            if groups is not None and groups.count > 1:
                shared = np.repeat(end, groups.count)
                GroupDescent(iterations, descent, findings.held_out_losses).run(shared)
            own = iterations.leader.scores
            if rival is None or not shortfall(own, rival, _GAIN_ON_THE_METRIC) > 1:
                search_on_metric(iterations, box, rival)
        findings.bounds_reached = _bounds_reached(iterations, box)
    except LimitReached as limit:
        findings.stopped_by = str(limit)
    if not any(np.isfinite(iteration.loss) for iteration in iterations.done):
        raise ValueError("The validation loss is not finite. Scale X and y to moderate values.")
    return findings


def _box_for(iterations: Iterations) -> Box:
    problems, tuning = [fold.problem for fold in iterations.folds], iterations.tuning
    spans = [problem.span() for problem in problems]
    span = Box(np.mean([s.low for s in spans], axis=0), np.mean([s.high for s in spans], axis=0))
    floor = np.max([problem.floor() for problem in problems], axis=0)
    return make_box(tuning.limits, tuning.model.names, problems[0].default_box(span), floor)


def _descend_in_each_basin(
    iterations: Iterations, descent: Descent, warm: Solution | None
) -> np.ndarray:
    """The end of the best descent."""
    model, box = iterations.tuning.model, descent.box
    run = descent.run_past_plateaus if model.is_smooth else descent.run_over_corners
    problems = [fold.problem for fold in iterations.folds]
    ends: list[Evaluation] = []
    covered: list[np.ndarray] = []  # by the descents so far

    def lowest() -> Evaluation:
        return lowest_of(ends)

    starts: Iterable[np.ndarray] = model.starts(problems, box, iterations.mapper, lowest)
    if warm and len(warm.point) == 1:
        iterations.start_from(warm)
        starts = [warm.point]
    further = starts_for_smaller_units(model, iterations.folds[-1].train, box, lowest)
    # Those are close enough to each other that only one which may beat the lowest needs a descent.
    for wanted, margin in chain(zip(starts, repeat(_RIVAL)), zip(further, repeat(-descent.tol))):
        start = box.project(wanted)
        if any(np.abs(point - start).max() < _NEARBY for point in covered):
            continue
        n_before, first = len(iterations.done), iterations.evaluate(start)
        covered.append(start)
        if not ends or first.value - _REACH * first.slope(box) < lowest().value + margin:
            is_brief = len(start) == 1 and not iterations.groups and is_another_metric(iterations)
            ends.append((descent.run_briefly if is_brief else run)(iterations.evaluate, first))
            covered += [iteration.point for iteration in iterations.done[n_before:]]
    return lowest().point


def _bounds_reached(iterations: Iterations, box: Box) -> list[tuple[str, str, float]]:
    """Single groups that are switched off or left unpenalised are no cause for a warning.

    Nor are bounds that cannot be widened: those of a ratio, 0 and infinity.
    """
    tuning, reached = iterations.tuning, []
    names = tuning.model.names
    per_name = iterations.leader.point.reshape(len(names), -1)
    for name, positions, low, high in zip(names, per_name, box.low, box.high, strict=True):
        limits = tuning.limits.get(name, (None, None))
        for side, bound, limit in zip(("lower", "upper"), (low, high), limits, strict=True):
            can_widen = limit not in (0, np.inf) and not is_ratio(name)
            if can_widen and low < high and np.all(positions == bound):
                reached.append((name, side, float(np.exp(bound))))
    return reached
