"""Forests tree by tree: the data is checked once, and each distinct tree is grown once."""

import pickle
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from sksearch._budgets.freezing import PausedModel
from sksearch._budgets.work import N_TREES_COUNTED
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import FoldData, Side
from sksearch._sharing.known_models import FORESTS
from sksearch._sharing.predictions import Predictions, Sides
from sksearch._sharing.rule import Fitted, Rest, Rule, Served, Training, grouped, listed
from sksearch._sharing.rules.limits import (
    TREE_LIMITS,
    Limits,
    depth_and_leaves,
    is_served,
    limits_of,
    without_limits,
)
from sksearch._sharing.setting import Setting
from sksearch._sharing.tree_growing import TreeGrower

_TREES_PER_THREAD = 4  # at a time, which bounds the predictions in memory


class Forests(Rule):
    subject = "A forest's trees"

    def key(self, setting: Setting) -> Setting | None:
        values = setting.values
        if not setting.is_known_among(FORESTS) or values["monotonic_cst"] is not None:
            return None
        if any(values[name] for name in ("ccp_alpha", "oob_score", "verbose", "warm_start")):
            return None
        if setting.budget and setting.budget.parameter != "n_estimators":
            return None
        # True models are kept whole, so only one forest at a time is grown for them.
        return (setting if setting.needs_model else without_limits(setting)).ignoring(
            ["n_estimators"]
        )

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        for group in self.groups(settings):
            yield from _serve_group(group, data)

    def refit(self, setting: Setting, data: tuple[Any, ...]) -> Any:
        unfitted, (X, y) = setting.build(), data
        if np.ndim(y) > 1:
            return None
        grower = TreeGrower(unfitted, (X, y, setting.fit_params), _count(setting))
        limits = limits_of(setting).values()

        def grow(number: int) -> Any:
            return grower.grow(number, grower.sample(number), *limits)

        trees = _in_order(grow, range(_count(setting)), effective_n_jobs(unfitted.n_jobs))
        return grower.assemble(unfitted, list(trees))

    def example(self, setting: Setting) -> Example:
        grid = {"n_estimators": [2, 4], "max_depth": [2, 30, None]}
        return Example.of(setting, grid, count="n_estimators")

    def describe(self, n_settings: int, n_keys: int, varied: Iterable[str]) -> str:
        serves = f" The same trees serve every {listed(varied)}." if n_keys < n_settings else ""
        return f"Forests check their data once, not for each tree.{serves}"


@dataclass
class _Growth:
    """A forest so far. It keeps its trees, or else only the sums of their predictions."""

    n_trees: int = 0
    trees: list[Any] = field(default_factory=list)
    sums: dict[Side, Any] = field(default_factory=dict)
    works: list[float] = field(default_factory=list)
    reached: Limits = field(default_factory=lambda: dict.fromkeys(TREE_LIMITS, 0))

    def add(self, grown: "_Grown") -> None:
        self.n_trees += 1
        self.works += [grown.work] * (self.n_trees <= N_TREES_COUNTED)
        if not grown.predictions:
            self.trees.append(grown.tree)
        for side, values in grown.predictions.items():
            self.sums[side] = self.sums.get(side, 0.0) + values  # in the order of a plain forest
        self.reached = {name: max(n, grown.reached[name]) for name, n in self.reached.items()}


@dataclass
class _Grown:
    tree: Any
    limits: Limits
    reached: Limits
    predictions: dict[Side, np.ndarray]
    work: float


class _Forest:
    """The settings with the same limits, which differ only in their counts."""

    def __init__(self, settings: list[Setting], mark: str) -> None:
        self.limits = limits_of(settings[0])
        self.by_count = {_count(same[0]): same for same in grouped(settings, _count)}
        self.last = max(self.by_count)
        paused = [each.budget.paused for each in settings if each.budget and each.budget.paused]
        usable = [
            p for p in paused if p.features_digest == mark and p.reached <= min(self.by_count)
        ]
        self.growth: _Growth = pickle.loads(usable[0].data) if usable else _Growth()
        self.first = self.growth.n_trees
        self.has_own_trees = False


def _count(setting: Setting) -> int:
    return int(setting.values["n_estimators"])


def _serve_group(group: list[Setting], data: FoldData) -> Served:
    unfitted, needs_model = group[0].build(), group[0].needs_model
    if unfitted.random_state is None:
        unfitted.random_state = data.workspace.seed
    # A paused forest of another rule, or of other features, must not be taken for one of these.
    mark = f"tree by tree {data.digest}" if any(each.budget for each in group) else ""
    grower = TreeGrower(unfitted, data.training(unfitted), max(map(_count, group)))
    if grower.stumps.n_outputs_ > 1:
        return
    sides = () if needs_model else data.workspace.sides
    rows = {side: grower.checked_rows(data.features(side, unfitted)) for side in sides}
    forests = [_Forest(same, mark) for same in grouped(group, lambda s: (*limits_of(s).values(),))]
    forests.sort(key=lambda forest: [-n for n in forest.limits.values()])
    training = Training(n_fits=0)

    def results(forest: _Forest) -> Served:
        growth = forest.growth
        for setting in forest.by_count.get(growth.n_trees, ()):
            fitted = Fitted(model=None, data=data, training=training, weight=growth.n_trees)
            if needs_model:
                fitted.model = grower.assemble(setting.build(), growth.trees)
            else:
                outputs = partial(_outputs, grower.stumps, dict(growth.sums), growth.n_trees)
                fitted.model, fitted.data = Predictions(grower.stumps, outputs), Sides(data)
            if setting.will_pause:
                fitted.paused = PausedModel(
                    pickle.dumps(growth), growth.n_trees, features_digest=mark
                )
            fitted.reached = growth.reached
            fitted.work = growth.n_trees * sum(growth.works) / len(growth.works)
            yield setting.fit, fitted

    for forest in forests:
        yield from results(forest)
    numbers = range(min(each.first for each in forests), max(each.last for each in forests))
    grow = partial(_grow_for_all, grower, forests, rows)
    for grown in _in_order(grow, numbers, effective_n_jobs(unfitted.n_jobs)):
        for forest, tree in grown:
            if tree.limits is forest.limits and not forest.has_own_trees:
                forest.has_own_trees, training.n_fits = True, training.n_fits + 1
            forest.growth.add(tree)
            yield from results(forest)


def _grow_for_all(
    grower: TreeGrower, forests: list[_Forest], rows: dict[Side, Any], number: int
) -> list[tuple[_Forest, _Grown]]:
    """The tree with this number, for each forest that lacks it."""
    sample, found = grower.sample(number), list[tuple[_Forest, _Grown]]()
    for forest in (each for each in forests if each.first <= number < each.last):
        alike = (t for _, t in found if is_served(forest.limits, t.limits, t.reached))
        if (grown := next(alike, None)) is None:
            tree = grower.grow(number, sample, *forest.limits.values())
            reached = dict(zip(TREE_LIMITS, depth_and_leaves(tree), strict=True))
            predictions = {side: grower.predict(tree, X) for side, X in rows.items()}
            work = grower.work(tree) if number < N_TREES_COUNTED else 0
            grown = _Grown(None if rows else tree, forest.limits, reached, predictions, work)
        found.append((forest, grown))
    return found


def _in_order(function: Any, numbers: range, n_threads: int) -> Iterator[Any]:
    if n_threads == 1:
        yield from map(function, numbers)
        return
    with ThreadPoolExecutor(n_threads) as threads:
        step = _TREES_PER_THREAD * n_threads
        for start in range(0, len(numbers), step):
            yield from threads.map(function, numbers[start : start + step])


def _outputs(like: Any, sums: dict[Side, Any], n_trees: int, method: str, side: Side) -> Any:
    mean = sums[side] / n_trees
    is_label = method == "predict" and hasattr(like, "classes_")
    return like.classes_.take(mean.argmax(axis=1), axis=0) if is_label else mean
