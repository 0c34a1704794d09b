"""A cheap look at every kernel width that the distances in the data allow.

Some validation rows are predicted in two ways. A thinned-out training set is nearly as good as
the whole for wide kernels. For narrow ones, so are each row's nearest neighbours.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.ndimage import minimum_filter

from sksearch._hypergradient.descent.box import Box
from sksearch._hypergradient.descent.steps import Evaluation
from sksearch._hypergradient.kernel.problem import KernelProblem, kernel_of
from sksearch._hypergradient.rows import Rows
from sksearch._hypergradient.scoring.metric import Criterion
from sksearch._hypergradient.threads import Mapper

# The widths are this far apart in their logarithms, unless that makes them too many.
_STEP, _MOST_WIDTHS = 1.0, 30
# As multiples of the kernel's diagonal.
_PENALTIES = np.array([1e-5, 5e-4, 0.02, 0.5])
_MOST_FOLDS = 3
_VALIDATION_ROWS = 100
_NEIGHBOURS = 30
# The neighbours are used where gamma times the distance to the farthest is at least this.
_DECAY = 0.5
_FEWEST_THINNED, _THINNING = 150, 8
# Another basin is worth a full solve if its estimate is within this factor of the lowest loss.
_RIVAL = 1.6
# Basins count as two if their penalties or their widths are this far apart.
_APART = np.array([5.0, 2.0])
_MOST_STARTS = 4


def promising_starts(
    problems: list[KernelProblem],
    criterion: Callable[[Rows, Rows], Criterion],
    box: Box,
    mapper: Mapper,
    lowest: Callable[[], Evaluation],
) -> Iterator[np.ndarray]:
    """The lowest point of each basin, best first, while they promise to rival `lowest`."""
    problems = problems[-_MOST_FOLDS:]
    nearest, _, farthest = np.log([problem.distances for problem in problems]).mean(axis=0)
    first, last = np.clip([-farthest - 2, -nearest + 1], box.low[1], box.high[1])
    widths = np.linspace(first, last, min(1 + int(np.ceil((last - first) / _STEP)), _MOST_WIDTHS))
    penalties = np.log(_PENALTIES * problems[0].mean_diagonal())
    penalties = np.unique(penalties.clip(box.low[0], box.high[0]))
    scan = partial(_estimate, criterion, np.exp(penalties), np.exp(widths))
    # By way of predicting, width and penalty.
    losses = np.mean(list(mapper(scan, problems)), axis=0)
    losses[np.isnan(losses)] = np.inf
    is_basin = losses == minimum_filter(losses, size=(1, 3, 3), mode="nearest")
    basins = sorted(np.argwhere(is_basin), key=lambda basin: losses[tuple(basin)])
    tried: list[np.ndarray] = []
    for way, width, penalty in basins:
        if tried and not losses[way, width, penalty] < _RIVAL * np.exp(lowest().value):
            return
        start = np.array([penalties[penalty], widths[width]])
        if len(tried) < _MOST_STARTS and all((abs(start - old) > _APART).any() for old in tried):
            tried.append(start)
            yield start


def _estimate(
    criterion: Callable[[Rows, Rows], Criterion],
    alphas: np.ndarray,
    gammas: np.ndarray,
    problem: KernelProblem,
) -> np.ndarray:
    train, generator = problem.train, np.random.default_rng(0)
    judged = generator.permutation(np.flatnonzero(problem.validation.weights))[:_VALIDATION_ROWS]
    loss = criterion(train, problem.validation.take(judged)).loss
    usable = np.flatnonzero(train.weights)
    thinned = generator.permutation(usable)[: max(_FEWEST_THINNED, len(usable) // _THINNING)]
    across = problem.across[np.ix_(judged, usable)]
    n_neighbours = min(_NEIGHBOURS, len(usable))
    neighbours = usable[np.argpartition(across, n_neighbours - 1, axis=1)[:, :n_neighbours]]
    # A way is a stack of training sets, each with the rows that it predicts.
    ways = (thinned[None], judged[None]), (neighbours, judged[:, None])
    # Under a kernel that reaches past the neighbours, they would flatter it as a local fit.
    reach = np.median(problem.across[judged[:, None], neighbours].max(axis=1))
    widest = 0.0, _DECAY / reach if reach else 0.0
    losses = np.full((len(ways), len(gammas), len(alphas)), np.inf)
    for of_way, (known, asked), least_gamma in zip(losses, ways, widest, strict=True):
        within = problem.within[known[:, :, None], known[:, None, :]]
        across = problem.across[asked[:, :, None], known[:, None, :]]
        targets, diagonal = train.targets()[known], np.arange(known.shape[1])
        for of_width, gamma in zip(of_way, gammas, strict=True):
            if gamma < least_gamma:
                continue
            system, to_asked = kernel_of(within, gamma), kernel_of(across, gamma)
            for column, alpha in enumerate(alphas):
                system[:, diagonal, diagonal] = 1 + max(alpha, 1e-12) / train.weights[known]
                predictions = to_asked @ np.linalg.solve(system, targets)
                of_width[column] = loss(predictions.reshape(len(judged), -1).T)[0]
    return losses
