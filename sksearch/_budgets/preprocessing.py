"""Fitting the steps before a pipeline's model once, and sharing them between fits."""

import copy
import sys
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from sksearch._budgets.kinds import final_model
from sksearch._compat import cloudpickle


def can_share_steps(estimator: Any) -> bool:
    """A subclass with a `fit` that we do not know may do anything, and is fitted whole."""
    samplers = getattr(sys.modules.get("imblearn.pipeline"), "Pipeline", Pipeline)
    if not isinstance(estimator, Pipeline) or not hasattr(final_model(estimator)[1], "fit"):
        return False
    while isinstance(estimator, Pipeline):
        if type(estimator).fit not in (Pipeline.fit, samplers.fit):
            return False
        estimator = estimator.steps[-1][1]
    return True


def with_model(pipeline: Any, model: Any) -> Any:
    """A pipeline that shares the earlier steps of `pipeline`, and ends in `model`."""
    if not isinstance(pipeline, Pipeline):
        return model
    name, last = pipeline.steps[-1]
    assembled = copy.copy(pipeline)
    assembled.steps = [*pipeline.steps[:-1], (name, with_model(last, model))]
    return assembled


class _StandIn:
    """Takes the model's place, so that the pipeline itself does the sampling and the routing."""

    def __init__(self, model: Any) -> None:
        self._tags, self._model = get_tags(model), model

    def fit(self, X: Any, y: Any = None, **params: Any) -> "_StandIn":
        self.received_ = X, y, params
        return self

    def predict(self, X: Any) -> Any:
        return X

    def set_callbacks(self, *callbacks: Any) -> "_StandIn":
        return self

    def get_metadata_routing(self) -> Any:
        return get_routing_for_object(self._model)

    def __sklearn_tags__(self) -> Any:
        return self._tags


class Preprocessed:
    """A pipeline's earlier steps, fitted, and what they hand to its model."""

    def __init__(self, pipeline: Any, X: Any, y: Any, fit_params: dict[str, Any]) -> None:
        stand_in = _StandIn(final_model(pipeline)[1])
        self.steps = with_model(pipeline, stand_in).fit(X, y, **fit_params)
        self.training = stand_in.received_
        self.validation: Any = None
        self.digest = ""

    def transform_validation(self, X: Any) -> None:
        self.validation = self.steps.predict(X)


class _ByteCounter:
    size = 0

    def write(self, data: Any) -> None:
        self.size += memoryview(data).nbytes


def _size_of(value: Any) -> int | None:
    counter = _ByteCounter()
    try:
        cloudpickle.dump(value, counter, protocol=5)
    except Exception:
        return None
    return counter.size


class StepCache:
    """Least recently used entries go first. Each worker process keeps a cache of its own."""

    def __init__(self, limit: int, token: str | None = None) -> None:
        self.limit, self.token = limit, token or uuid.uuid4().hex
        self._entries: OrderedDict[Hashable, tuple[Preprocessed, int]] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()
        self._building: dict[Hashable, threading.Lock] = {}

    def __reduce__(self) -> Any:
        return _cache_of_this_worker, (self.limit, self.token)

    def get(self, key: Hashable, build: Callable[[], Preprocessed]) -> Preprocessed:
        with self._building.setdefault(key, threading.Lock()):
            with self._lock:
                if key in self._entries:
                    self._entries.move_to_end(key)
                    return self._entries[key][0]
            entry = build()
            size = _size_of(entry)
            if size is not None and size <= self.limit:
                self._add(key, entry, size)
            return entry

    def _add(self, key: Hashable, entry: Preprocessed, size: int) -> None:
        with self._lock:
            self._entries[key] = entry, size
            self._size += size
            while self._size > self.limit:
                self._size -= self._entries.popitem(last=False)[1][1]


# Pool workers outlive a search, so they hold on to the latest search's cache only.
_worker_cache = StepCache(0)


def _cache_of_this_worker(limit: int, token: str) -> StepCache:
    global _worker_cache
    if _worker_cache.token != token:
        _worker_cache = StepCache(limit, token)
    return _worker_cache
