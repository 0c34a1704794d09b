"""A cheap look at the whole range of C and gamma, with machines that are trained on few rows."""

from typing import NamedTuple

import numpy as np

from sksearch._hypergradient.problem import SolverFailure
from sksearch._hypergradient.svm.machines import weighted_sums
from sksearch._hypergradient.svm.problem import SvmProblem
from sksearch._sharing.libsvm_kernels import Kernel

_FEWEST_ROWS, _THINNING = 200, 8
# The rows wanted of each class, and of all but the largest together, within a share of all rows.
_OF_EACH_CLASS, _OF_SMALLER_CLASSES, _MOST_FOR_CLASSES = 15, 40, 1 / 3
_MOST_FOLDS, _MOST_ROWS = 3, 920
# Too weak a C acts as C times the rows, and too strong a one as C alone. This power lies between.
_C_PER_THINNING = 0.5
# A rise in the logarithm of the loss, after which no larger C is tried.
_OVERFITTED = 0.1
_DOUBT = 0.15  # more with each unsolved value of C
_LOSSES = 1e-6, 1e100  # the least and the most that count
_ONE_SIDED = 0.98  # the mean sign of a machine that has learnt only which class is larger


class Look(NamedTuple):
    #: Of the validation loss.
    logarithm: float
    #: NaN if the metric has no quick score.
    score: float = np.nan
    #: Whether no coefficient is at its bound, so that a larger C would change nothing.
    is_hard: bool = False
    #: Whether nearly all rows get one class, which more training rows may well change.
    is_blind: bool = False
    #: Of the logarithm, where libsvm needs more steps than a scan can afford.
    doubt: float = 0.0


class Scan:
    def __init__(self, problems: list[SvmProblem]) -> None:
        self._folds = [_ThinnedFold(problems[-1], 0)]
        n_folds = min(_MOST_ROWS // len(self._folds[0].train.y), _MOST_FOLDS, len(problems))
        self._folds += [_ThinnedFold(problems[-1 - n], n) for n in range(1, n_folds)]
        self.thinning = self._folds[0].thinning
        self._known: dict[bytes, Look] = {}

    def at(self, point: np.ndarray) -> Look:
        if (key := point.tobytes()) not in self._known:
            looks = np.array([each.look(point) for each in self._folds], dtype=float)
            logarithms, scores, are_hard, are_blind, doubts = looks.T
            self._known[key] = Look(
                float(np.log(np.exp(logarithms).mean())),
                float(scores.mean()),
                is_hard=bool(are_hard.all()),
                is_blind=bool(are_blind.mean() > 0.5),
                doubt=float(doubts.min()),
            )
        return self._known[key]

    def along_c(self, points: np.ndarray) -> list[Look]:
        """At points with rising C. The costly end is guessed from the last one that was solved."""
        found = [self.at(points[0])]
        for point in points[1:]:
            last = found[-1]
            if last.doubt:
                found.append(last._replace(doubt=last.doubt + _DOUBT))
            elif last.is_hard or _has_turned([each.logarithm for each in found]):
                found.append(last._replace(logarithm=last.logarithm + _OVERFITTED))
            else:
                new = self.at(point)
                is_spoilt = new.doubt and new.logarithm > last.logarithm
                found.append(last._replace(doubt=_DOUBT) if is_spoilt else new)
        return found


def is_one_sided(decisions: np.ndarray) -> bool:
    return bool(np.abs(np.sign(decisions).mean(axis=1)).min() > _ONE_SIDED)


def _has_turned(logarithms: list[float]) -> bool:
    return min(logarithms[0], logarithms[-1]) > min(logarithms) + _OVERFITTED


class _ThinnedFold:
    def __init__(self, problem: SvmProblem, seed: int) -> None:
        self._problem, rows = problem, _thinned(problem, np.random.default_rng(seed))
        self.train = problem.train.take(rows)
        self._fits = problem.fits_on(self.train, is_rough=True)
        self.thinning = np.count_nonzero(problem.train.weights) / len(rows)
        self._products = problem.within.take(rows, rows), problem.across.take(rows)
        self._kernel: Kernel | None = None

    def look(self, point: np.ndarray) -> Look:
        problem, point = self._problem, point.copy()
        if (kernel := problem.kernel_at(point)) != self._kernel:
            self._kernel, self._matrices = kernel, [each.kernel(kernel) for each in self._products]
        within, across = self._matrices
        point[0] += _C_PER_THINNING * np.log(self.thinning)
        try:
            solved = problem.solve(point, within, self._fits)
        except SolverFailure:
            return Look(np.log(_LOSSES[1]), is_hard=True)
        outputs = weighted_sums(solved, solved.dual_coef_, across[solved.support_])
        outputs += solved.intercept_[:, None]
        loss, score = problem.criterion.loss(outputs)[0], problem.criterion.quick_score
        return Look(
            np.log(np.clip(np.nan_to_num(loss, nan=np.inf), *_LOSSES)),
            score(outputs) if score else np.nan,
            is_hard=not problem.is_bounded(solved, self.train).any(),
            is_blind=problem.has_classes and is_one_sided(outputs),
            doubt=_DOUBT * bool(solved.fit_status_),
        )


def _thinned(problem: SvmProblem, generator: np.random.Generator) -> np.ndarray:
    """Rows with weight. Each class keeps its share, and at least one."""
    rows = generator.permutation(np.flatnonzero(problem.train.weights))
    labels = problem.train.classes[1][rows] if problem.has_classes else np.zeros(len(rows))
    by_class = [rows[labels == each] for each in np.unique(labels)]
    sizes = sorted(map(len, by_class))
    for_classes = max(_OF_EACH_CLASS / sizes[0], _OF_SMALLER_CLASSES / (sum(sizes[:-1]) or np.inf))
    share = max(1 / _THINNING, _FEWEST_ROWS / len(rows), min(for_classes, _MOST_FOR_CLASSES))
    return np.concatenate([each[: int(np.ceil(share * len(each)))] for each in by_class])
