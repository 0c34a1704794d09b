"""The private names of scikit-learn's trees and forests that the package uses."""

import copy
from collections.abc import Callable
from inspect import unwrap
from types import SimpleNamespace
from typing import Any

import numpy as np
from sklearn.ensemble import _forest
from sklearn.ensemble._gradient_boosting import predict_stages
from sklearn.tree import _classes, _tree
from sklearn.utils._openmp_helpers import _openmp_effective_n_threads

from sksearch._compat import with_globals


def fit_and_catch_the_bootstrap(
    forest: Any, X: Any, y: Any, params: dict[str, Any]
) -> Callable[[np.random.RandomState], SimpleNamespace]:
    """The result runs scikit-learn's own code for a tree's seed, and stops short of the tree."""
    calls = []

    def note(tree: Any, *arguments: Any, **options: Any) -> Any:
        calls.append((arguments, options))
        return _forest._parallel_build_trees(tree, *arguments, **options)

    with_globals(unwrap(_forest.BaseForest.fit), _parallel_build_trees=note)(forest, X, y, **params)
    [(arguments, options)] = calls

    def draw(generator: np.random.RandomState) -> SimpleNamespace:
        sample = SimpleNamespace()

        def catch(X: Any, y: Any, sample_weight: Any, **others: Any) -> None:
            sample.X, sample.y, sample.weights = X, y, sample_weight
            sample.has_missing = others["missing_values_in_feature_mask"]

        tree = SimpleNamespace(random_state=generator, _fit=catch)
        _forest._parallel_build_trees(tree, *arguments, **options)
        return sample

    return draw


def build_like(
    fitted: Any,
    sample: SimpleNamespace,
    weights: np.ndarray | None,
    generator: np.random.RandomState,
    *,
    is_sparse: bool,
    min_samples_split: int,
    min_samples_leaf: int,
    min_weight_leaf: float,
    max_depth: int,
    max_leaf_nodes: int | None,
) -> Any:
    """A `Tree` with the criterion, the splitter and the shape of a fitted one with one output."""
    if hasattr(fitted, "classes_"):
        criterion = _classes.CRITERIA_CLF[fitted.criterion](
            1, np.array([fitted.n_classes_], np.intp)
        )
    else:
        criterion = _classes.CRITERIA_REG[fitted.criterion](1, len(sample.y))
    splitters = _classes.SPARSE_SPLITTERS if is_sparse else _classes.DENSE_SPLITTERS
    splitter = splitters[fitted.splitter](
        criterion, fitted.max_features_, min_samples_leaf, min_weight_leaf, generator, None
    )
    limits = [min_samples_split, min_samples_leaf, min_weight_leaf, max_depth]
    if max_leaf_nodes is None:
        builder = _tree.DepthFirstTreeBuilder(splitter, *limits, fitted.min_impurity_decrease)
    else:
        builder = _tree.BestFirstTreeBuilder(
            splitter, *limits, max_leaf_nodes, fitted.min_impurity_decrease
        )
    tree = _tree.Tree(*fitted.tree_.__reduce__()[1])
    builder.build(tree, sample.X, sample.y, weights, sample.has_missing)
    return tree


def rows_for_prediction(forest: Any, X: Any) -> Any:
    return forest._validate_X_predict(X)


def stages_of(boosting: Any) -> Any:
    """Of either gradient boosting, the trees by round and class."""
    return boosting.estimators_ if hasattr(boosting, "estimators_") else boosting._predictors


def raw_predictions(boosting: Any, X: Any, n_done: int, so_far: np.ndarray | None) -> np.ndarray:
    """It adds the later rounds to `so_far`, the raw predictions of the first `n_done`."""
    if so_far is None:
        return boosting._raw_predict(X)
    later = stages_of(boosting)[n_done:]
    if hasattr(boosting, "estimators_"):
        predict_stages(later, X, boosting.learning_rate, so_far)
    else:
        X = boosting._preprocess_X(X, reset=False)
        boosting._predict_iterations(X, later, so_far, False, _openmp_effective_n_threads())
    return so_far


def with_raw_predictions(boosting: Any, raw: Callable[[Any], np.ndarray]) -> Any:
    view = copy.copy(boosting)
    view._raw_predict = raw
    return view
