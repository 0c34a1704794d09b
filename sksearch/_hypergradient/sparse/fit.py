"""A sparse linear model on one set of training rows, which can be solved again at other penalties.

Proximal Newton steps on working sets find which coefficients are zero, one output at a time.
Newton steps on the others then settle all outputs together.
"""

import numpy as np
from scipy import sparse

from sksearch._hypergradient.linear.design import Matrix, gram_of_scaled_rows
from sksearch._hypergradient.linear.fewer_rows import with_fewer_rows
from sksearch._hypergradient.linear.newton import Iterate
from sksearch._hypergradient.linear.training import Coefficients, Training
from sksearch._hypergradient.problem import Cancelled
from sksearch._hypergradient.sparse.blocks import ColumnBlock, GramBlock, Penalty
from sksearch._hypergradient.sparse.support import SupportSystem, WorkingSet
from sksearch._warning_scope import warning_scope

_MAX_ROUNDS = 100
# A wrong support gives a wrong slope, so solves are tighter than those of a smooth model.
_TIGHTER = 0.1
_TIGHTEST = 1e-7
_FEWEST_NEWCOMERS = 50
# Columns join a working set when their pull reaches this share of the penalty.
_NEARLY = 0.8
# Columns in a working set up to which its Hessian is always formed, and beyond which never.
_ALWAYS_GRAM, _LARGEST_GRAM = 300, 2500
_ROUNDING = 1e-14


class SparseFit(Coefficients):
    """Minimises loss(X w + b) + l1 Σ|w_j| + ½ l2 Σ w_j²."""

    def __init__(self, training: Training, *, positive: bool) -> None:
        super().__init__(training, outputs_sum_to_zero=False)
        matrix, self._loss = with_fewer_rows(
            self.design.matrix(training.X, np.float64), training.loss
        )
        values = matrix.values
        by_column = _as_csc(values) if matrix.is_sparse else np.asfortranarray(values)
        self._matrix = Matrix(by_column, outputs_sum_to_zero=False)
        self._has_free_intercept = bool(training.intercept) and not training.penalise_intercept
        self.penalised = np.arange(values.shape[1]) < values.shape[1] - self._has_free_intercept
        has_fewer_rows = self._loss is not training.loss
        self._gram = values.T @ values if has_fewer_rows else None
        self._sets: dict[int, WorkingSet] = {}
        self.is_positive, self._penalty = positive, Penalty(0.0, 0.0, positive)

    def largest_useful_l1(self) -> float:
        """At this penalty and above all weights are zero. It leaves the fit there."""
        self.solve(1e100, 0.0, 0.01, [])
        gradient = self._matrix.pull_back(self._current.score_gradient)
        return float(self._penalty.pull(gradient)[:, self.penalised].max())

    def typical_curvature(self) -> float:
        """Of the loss along one column, at the last solution."""
        squares = self._matrix.sums_of_squares[self.penalised]
        typical = np.median(squares[squares > 0]) if squares.any() else 1.0
        return float(typical * self._current.curvature.diagonal.mean())

    def solve(self, l1: float, l2: float, tolerance: float, guesses: list[np.ndarray]) -> None:
        """Start from the best of `guesses`, or without any from the last solution."""
        self._penalty = Penalty(l1, l2, self.is_positive)
        self._tolerance = max(_TIGHTER * tolerance, _TIGHTEST)
        starts = (self._at(w, self._matrix.scores(w)) for w in guesses or [self.coefficients])
        self._current = min(starts, key=lambda iterate: iterate.objective)
        is_settled = False
        with warning_scope():
            for _ in range(_MAX_ROUNDS):
                before = self._current.objective
                gradient = self._matrix.pull_back(self._current.score_gradient)
                if is_settled and not self._has_newcomers(gradient):
                    break
                are_exact = [self._improve(*pair) for pair in enumerate(gradient)]
                if self._loss.is_shift_invariant or not all(are_exact):
                    self._improve_support()
                gain = before - self._current.objective
                is_settled = gain <= self._negligible() or (
                    self._loss.is_quadratic and all(are_exact)
                )
                if gain <= _ROUNDING * before:
                    break
        self.coefficients = self._current.coefficients

    def tangents(self) -> np.ndarray:
        """The derivatives of the solution in the logarithms of l1 and of l2."""
        w, system = self.coefficients * self.penalised, self._support_system()
        pulls = self._penalty.l1 * np.sign(w), self._penalty.l2 * w
        return np.array([system.solve(-pull, 10 * self._tolerance) for pull in pulls])

    def _at(self, coefficients: np.ndarray, scores: np.ndarray) -> Iterate:
        value, gradient, curvature = self._loss.at(scores)
        value += self._penalty(coefficients[:, : self.penalised.size - self._has_free_intercept])
        return Iterate(value, coefficients, scores, gradient, curvature)

    def _negligible(self) -> float:
        return self._tolerance**2 * self._current.objective

    def _has_newcomers(self, gradient: np.ndarray) -> bool:
        """Whether any column outside the working sets wants in."""
        wants_in = self._penalty.pull(gradient) > self._penalty.l1
        for output, (columns, _) in self._sets.items():
            wants_in[output, columns] = False
        return bool(wants_in.any())

    def _improve(self, output: int, gradient: np.ndarray) -> bool:
        """One proximal Newton step. Whether it reached the minimum of its quadratic model."""
        if self.cancelled.is_set():
            raise Cancelled
        current = self._current
        columns = self._choose_columns(current.coefficients[output], gradient)
        values, start = self._matrix.values[:, columns], current.coefficients[output, columns]
        diagonal = current.curvature.diagonal
        curvature = diagonal[output if len(diagonal) > 1 else 0]
        block = self._block(output, columns, values, curvature)
        self._sets[output] = WorkingSet(columns, block)
        per_row = current.score_gradient[output]
        if isinstance(block, GramBlock):
            goal, is_exact = block.minimise(
                start, per_row @ values, self._penalty, 0.01 * self._negligible()
            )
        else:
            targets = current.scores[output] - per_row / np.maximum(curvature, _floor(curvature))
            goal, is_exact = block.minimise(start, targets, self._penalty), False
        score_step = values @ (goal - start)
        for length in 0.5 ** np.arange(30):
            coefficients, scores = current.coefficients.copy(), current.scores.copy()
            coefficients[output, columns] += length * (goal - start)
            scores[output] += length * score_step
            if self._accept(self._at(coefficients, scores)):
                break
        return is_exact

    def _choose_columns(self, w: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        chosen = (w != 0) | ~self.penalised
        pulls = self._penalty.pull(gradient)
        newcomers = np.flatnonzero(~chosen & (pulls > _NEARLY * self._penalty.l1))
        room = max(_FEWEST_NEWCOMERS, int(chosen.sum()))
        if len(newcomers) > room:
            newcomers = newcomers[np.argpartition(-pulls[newcomers], room)[:room]]
        chosen[newcomers] = True
        return np.flatnonzero(chosen)

    def _block(
        self, output: int, columns: np.ndarray, values: np.ndarray, curvature: np.ndarray
    ) -> GramBlock | ColumnBlock:
        known = self._sets.get(output)
        if self._loss.is_quadratic and known and np.array_equal(known.columns, columns):
            return known.block
        has_intercept, width = self._has_free_intercept, len(columns)
        if self._gram is not None:
            return GramBlock(self._gram.take(columns, axis=0).take(columns, axis=1), has_intercept)
        if width > _ALWAYS_GRAM and (width > _LARGEST_GRAM or width**2 > 2 * values.size):
            return ColumnBlock(values, np.maximum(curvature, _floor(curvature)), has_intercept)
        return GramBlock(gram_of_scaled_rows(values, np.sqrt(curvature)), has_intercept)

    def _improve_support(self) -> None:
        """One Newton step with the signs held. Coefficients that reach zero stay there."""
        if self._loss.is_shift_invariant:
            self._shift_outputs()
        w, penalty = self._current.coefficients, self._penalty
        gradient = self._matrix.pull_back(self._current.score_gradient)
        step = self._support_system().solve(-gradient - penalty.slope(w * self.penalised), 0.1)
        for length in 0.5 ** np.arange(8):
            trial = w + length * step
            trial[penalty.crossed(w, trial) & self.penalised] = 0
            if self._accept(self._at(trial, self._matrix.scores(trial))):
                break

    def _shift_outputs(self) -> None:
        """A softmax ignores what all outputs share, so under L1 alone a column's median is zero."""
        w = self._current.coefficients
        shifts = w.mean(axis=0) * ~self.penalised
        if not self._penalty.l2:
            full = np.flatnonzero(w.all(axis=0) & self.penalised)
            shifts[full] = np.sort(w[:, full], axis=0)[len(w) // 2]
        scores = self._current.scores - self._matrix.values @ shifts
        self._current = self._at(w - shifts, scores)

    def _support_system(self) -> SupportSystem:
        sets = [self._sets[output] for output in range(self._loss.n_outputs)]
        return SupportSystem(
            self._matrix,
            self._current.curvature,
            (self._current.coefficients != 0) | ~self.penalised,
            self._penalty.l2 * self.penalised,
            sets,
            self._loss.is_quadratic and all(isinstance(block, GramBlock) for _, block in sets),
        )

    def _accept(self, trial: Iterate) -> bool:
        is_better = trial.objective <= self._current.objective * (1 + _ROUNDING)
        if is_better:
            self._current = trial
        return is_better


def _floor(curvature: np.ndarray) -> float:
    return 1e-6 * float(curvature.mean()) + 1e-100


def _as_csc(values: sparse.csr_array) -> sparse.csc_array:
    """With the 32-bit indices that coordinate descent insists on."""
    values = values.tocsc()
    values.indices, values.indptr = values.indices.astype(np.int32), values.indptr.astype(np.int32)
    return values
