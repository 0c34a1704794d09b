"""Growing a forest's trees one by one, without the checks that scikit-learn repeats for each."""

import copy
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_random_state

from sksearch._budgets.preprocessing import TrainingData
from sksearch._budgets.work import work_of_a_tree
from sksearch._compat import trees
from sksearch._randomness import reseeded_generator

_LARGEST_SEED = np.iinfo(np.int32).max


class TreeGrower:
    """A forest of one stump is fitted first. That checks and converts the data as any fit does."""

    def __init__(self, unfitted: Any, training: TrainingData, n_trees: int) -> None:
        self.stumps = copy.copy(unfitted)
        vars(self.stumps).update(n_estimators=1, max_depth=1, random_state=0, n_jobs=None)
        self._draw_weights = trees.fit_and_catch_the_bootstrap(self.stumps, *training)
        self._stump = self.stumps.estimators_[0]
        self.seeds = check_random_state(unfitted.random_state).randint(_LARGEST_SEED, size=n_trees)

    def _generator(self, number: int) -> np.random.RandomState:
        return reseeded_generator(int(self.seeds[number]))

    def sample(self, number: int) -> SimpleNamespace:
        """The data of one tree, with its bootstrap as weights."""
        return self._draw_weights(self._generator(number))

    def grow(
        self, number: int, sample: SimpleNamespace, max_depth: float, max_leaves: float
    ) -> Any:
        """scikit-learn's low-level `Tree`."""
        stump, (n_rows, _) = self._stump, sample.X.shape
        in_leaf = _as_rows(stump.min_samples_leaf, n_rows)
        weights = None if sample.weights is None else np.asarray(sample.weights, dtype=np.float64)
        fraction = stump.min_weight_fraction_leaf
        total = n_rows if weights is None or not fraction else np.sum(weights)
        return trees.build_like(
            stump,
            sample,
            weights,
            self._generator(number),
            is_sparse=sparse.issparse(sample.X),
            min_samples_split=max(_as_rows(stump.min_samples_split, n_rows), 2, 2 * in_leaf),
            min_samples_leaf=in_leaf,
            min_weight_leaf=fraction * total,
            max_depth=int(min(max_depth, _LARGEST_SEED)),
            max_leaf_nodes=None if max_leaves == np.inf else int(max_leaves),
        )

    def work(self, tree: Any) -> float:
        return work_of_a_tree(tree, self._stump.max_features_)

    def predict(self, tree: Any, X: Any) -> np.ndarray:
        """`X` has passed `checked_rows`."""
        values = tree.predict(X)
        return values if hasattr(self._stump, "classes_") else values[:, 0]

    def checked_rows(self, X: Any) -> Any:
        return trees.rows_for_prediction(self.stumps, X)

    def assemble(self, unfitted: Any, grown: list[Any]) -> Any:
        """The fitted forest that has these first trees."""
        forest = copy.copy(self.stumps)
        vars(forest).update(unfitted.get_params(deep=False), estimators_=[])
        limits = {"max_depth": unfitted.max_depth, "max_leaf_nodes": unfitted.max_leaf_nodes}
        for seed, tree in zip(self.seeds, grown, strict=False):
            member = object.__new__(type(self._stump))
            vars(member).update(vars(self._stump), tree_=tree, random_state=int(seed), **limits)
            forest.estimators_.append(member)
        return forest


def _as_rows(count_or_fraction: float, n_rows: int) -> int:
    is_count = isinstance(count_or_fraction, int | np.integer)
    return int(count_or_fraction if is_count else np.ceil(count_or_fraction * n_rows))
