"""After the descents: searching on the metric itself, where it is not the smooth loss."""

import numpy as np

from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.iterations import Iteration, Iterations
from sksearch._hypergradient.line_search import LineSearch, LineSearchOptions

# A metric that counts or ranks is jagged, and can be best far from the smooth optimum.
_ON_ANOTHER_METRIC = LineSearchOptions(
    stride=2.0, clearly_worse=0.05, patience=2, least_gain=1e-3, tries_the_grid=True
)
# The loss of a sparse model has corners, and shallow basins between them.
_AMONG_CORNERS = LineSearchOptions(stride=1.0, clearly_worse=0.01, patience=1, least_gain=1e-5)


def is_another_metric(iterations: Iterations) -> bool:
    """Whether the iterations so far show that something other than the smooth loss decides."""
    if iterations.settings.scoring.by_loss or iterations.leader.score == -np.inf:
        return False
    return not all(map(_scores_its_loss, iterations.done))


def search_on_metric(iterations: Iterations, box: Box, rival: np.ndarray | None) -> None:
    """`rival` has the scores, by fold, of the best setting of other combinations."""
    is_the_loss = not is_another_metric(iterations)
    if iterations.leader.score == -np.inf or (is_the_loss and iterations.tuning.model.is_smooth):
        return
    options = _AMONG_CORNERS if is_the_loss else _ON_ANOTHER_METRIC
    for direction in _directions(iterations, box, is_the_loss):
        LineSearch(iterations, box, direction, options, rival).run()


def _scores_its_loss(iteration: Iteration) -> bool:
    """Whether the score is the negated loss or, like R², one minus the loss."""
    slack = 1e-4 * iteration.loss + 1e-12
    return not np.isfinite(iteration.loss) or any(
        abs(perfect - iteration.loss - iteration.score) <= slack for perfect in (0, 1)
    )


def _directions(iterations: Iterations, box: Box, is_the_loss: bool) -> list[np.ndarray]:
    size, is_free = len(iterations.leader.point), box.low < box.high
    if iterations.groups or size == 1:
        return [np.ones(size)] if is_free.any() else []
    axes = list(np.eye(size)[is_free])
    if is_the_loss or len(axes) < 2:
        return axes[:1]
    # A wider kernel and a weaker penalty, or more L1 and less of it, make up for each other.
    model = iterations.tuning.model
    valley = np.array([1.0, 0.5 if model.is_smooth else -model.penalty_power])
    return [axes[0], valley, axes[1], axes[0]]
