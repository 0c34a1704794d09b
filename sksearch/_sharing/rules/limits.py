"""A fit that did not reach its depth, its leaves or `max_iter` serves every other such limit."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sksearch._compat.trees import stages_of
from sksearch._sharing import known_models as known
from sksearch._sharing.cache import Cache
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import FoldData
from sksearch._sharing.known_models import Values
from sksearch._sharing.predictions import Predictions
from sksearch._sharing.relabelling import relabelled
from sksearch._sharing.rule import Fitted, Reach, Rest, Rule, Served, Training, grouped, listed
from sksearch._sharing.setting import Setting

Limits = dict[str, float]
TREE_LIMITS = "max_depth", "max_leaf_nodes"
_WITH_TREES = *known.TREES, *known.FORESTS, *known.BOOSTING, *known.HISTOGRAM_BOOSTING
_ITERATIVE = *known.COORDINATE_DESCENT, *known.SGD, *known.LINEAR_SVMS, *known.KERNEL_SVMS
# newton-cholesky may go on with another solver, and then miscounts.
_COUNTING_SOLVERS = "lbfgs", "liblinear", "newton-cg", "sag", "saga"
_BYTES_PER_DONOR = 1000
_NO_DATA: Any = None  # a donor must not keep a fold's rows alive


class _Donor(NamedTuple):
    limits: Limits
    reached: Limits
    fitted: Fitted


class UnreachedLimits(Rule):
    """It remembers the scores for later tasks, so a race never fits one model twice either."""

    reach = Reach.ONE_TASK

    def key(self, setting: Setting) -> Setting | None:
        # Of the models that pause, only forests that are summed tree by tree gain from meeting.
        is_summed = type(setting.base) in known.FORESTS and not setting.needs_model
        if not setting.values or setting.will_pause and not is_summed:
            return None
        return without_limits(setting) if limits_of(setting).keys() & setting.params else None

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        # One that pauses needs a model of its own to go on with.
        settings = [each for each in settings if not each.will_pause]
        cache, n_sides = data.workspace.cache, len(data.workspace.sides)
        limits = {each.fit: limits_of(each) for each in settings}
        keys = {
            each.fit: (data.key, "donors", (self.key_of(each) or each).identity)
            for each in settings
        }
        waiting = Counter(keys.values())
        donors: dict[Hashable, list[_Donor]] = {key: [*(cache.find(key) or ())] for key in waiting}
        # The loosest first, since it shows at once which of the others it serves.
        ordered = sorted(settings, key=lambda each: [-n for n in limits[each.fit].values()])
        for batch in grouped(ordered, rest.unit_of):
            left = {}
            for setting in batch:
                own, key = limits[setting.fit], keys[setting.fit]
                waiting[key] -= 1
                if donor := next((d for d in donors[key] if is_served(own, *d[:2])), None):
                    yield setting.fit, _handed_on(donor.fitted, setting, data)
                else:
                    left[setting.fit] = setting
            for fit, fitted in rest.serve(list(left.values()), data) if left else ():
                setting, own, key = left[fit], limits[fit], keys[fit]
                reached = {} if fitted.error else fitted.reached or _reached(fitted.model, own)
                if not any(reached[name] < own[name] for name in reached):
                    yield fit, fitted
                    continue
                fitted.counted_work(setting)  # while there is a model
                kept = replace(fitted, paused=None, score_time=0.0, is_fresh=False)
                if setting.needs_model and waiting[key]:  # a copy, before the scorer has it
                    donors[key].append(_Donor(own, reached, _handed_on(kept, setting, data)))
                yield fit, fitted
                if not setting.needs_model and len(fitted.scores) == n_sides:
                    donors[key].append(
                        _Donor(own, reached, replace(kept, model=None, data=_NO_DATA))
                    )
                    _remember(donors[key][-1], key, cache)
            for key in (keys[each.fit] for each in batch if not waiting[keys[each.fit]]):
                donors[key] = []  # so that their models are freed

    def example(self, setting: Setting) -> Example:
        return Example.of(setting, {name: [2, 900, 1000] for name in limits_of(setting)})

    def describe(self, n_settings: int, n_keys: int, varied: Iterable[str]) -> str | None:
        if n_keys == n_settings:
            return None
        return f"A fit that does not reach its {listed(varied, 'or')} serves the other such values."


def limits_of(setting: Setting) -> Limits:
    """Those of which a fitted model shows how near it came. Infinity is no limit."""
    values = setting.values
    names = _limit_names(type(setting.base), values)
    return {name: math.inf if values[name] in (None, -1) else values[name] for name in names}


def _limit_names(cls: type, values: Values) -> tuple[str, ...]:
    if cls in _WITH_TREES:
        return () if values.get("ccp_alpha") else TREE_LIMITS  # pruning hides how far a tree grew
    if cls in known.LOGISTIC:
        is_lbfgs = values["solver"] == "auto" and values["l1_ratio"] == 0  # since scikit-learn 1.10
        return ("max_iter",) if is_lbfgs or values["solver"] in _COUNTING_SOLVERS else ()
    # These have fits whose iterations are not counted.
    is_opaque = known.is_calibrated(values) or values.get("multi_class", "ovr") != "ovr"
    return ("max_iter",) if cls in _ITERATIVE and not is_opaque else ()


def without_limits(setting: Setting) -> Setting:
    limits = limits_of(setting)
    if limits.get("max_leaf_nodes") == math.inf:  # such a tree is grown in another order
        return setting.ignoring(limits).marked({"max_leaf_nodes": "none"})
    return setting.ignoring(limits)


def is_served(limits: Limits, by: Limits, reached: Limits) -> bool:
    """Whether a fit under the limits `by` is that under `limits`.

    At a limit itself they may differ: a node that cannot be split has still drawn its features.
    """
    return all(n == by[name] or reached[name] < min(n, by[name]) for name, n in limits.items())


def depth_and_leaves(tree: Any) -> tuple[float, float]:
    """Of scikit-learn's low-level `Tree`, in the order of `TREE_LIMITS`."""
    return tree.max_depth, (tree.node_count + 1) // 2


def _reached(model: Any, limits: Limits) -> Limits:
    if not limits:
        return {}
    model = model.like if isinstance(model, Predictions) else model
    if "max_iter" in limits:
        return {"max_iter": np.max(model.n_iter_)}
    if type(model) in known.HISTOGRAM_BOOSTING:
        trees: Any = (tree for stage in stages_of(model) for tree in stage)
        sizes = [(each.get_max_depth(), each.get_n_leaf_nodes()) for each in trees]
    else:
        trees = np.ravel(vars(model).get("estimators_", [model]))
        sizes = [depth_and_leaves(each.tree_) for each in trees]
    return dict(zip(TREE_LIMITS, map(max, zip(*sizes, strict=True)), strict=True))


def _handed_on(fitted: Fitted, setting: Setting, data: FoldData) -> Fitted:
    if not setting.needs_model:
        return replace(fitted, data=data)
    model = relabelled(fitted.model, setting.values, limits_of(setting))
    return replace(fitted, model=model, scores={})


def _remember(donor: _Donor, key: Hashable, cache: Cache) -> None:
    earlier = donor._replace(fitted=replace(donor.fitted, training=Training(n_fits=0)))
    donors = [*(cache.find(key) or ()), earlier]
    cache.put(key, donors, _BYTES_PER_DONOR * len(donors))
