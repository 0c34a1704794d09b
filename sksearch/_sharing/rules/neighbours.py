"""One query serves every `n_neighbors` and `weights`."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from sksearch._compat import safe_indexing
from sksearch._compat.neighbours import (
    answers_a_part_alike,
    neighbour_targets,
    with_neighbours_from,
)
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import FoldData, Side
from sksearch._sharing.known_models import NEIGHBOURS
from sksearch._sharing.predictions import Predictions, Sides
from sksearch._sharing.rule import Fitted, Rest, Rule, Served, Training, grouped, listed
from sksearch._sharing.setting import Setting

_BEYOND_THE_EDGE = 6  # neighbours, to see where a tie at the edge ends
_CLOSE_VOTE = 1e-9


class Neighbours(Rule):
    subject = "The query for neighbours"
    uses_cache = True

    def key(self, setting: Setting) -> Setting | None:
        values = setting.values
        if (
            not setting.is_known_among(NEIGHBOURS)
            or setting.needs_model
            or values["n_neighbors"] is None
        ):
            return None
        if (
            callable(values["weights"])
            or callable(values["metric"])
            or values["metric"] == "precomputed"
        ):
            return None
        return setting.ignoring(["n_neighbors", "weights"])

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        n_rows = data.n_train

        def part(setting: Setting) -> tuple[bool, bool]:
            """From half of the rows on, `algorithm="auto"` turns to brute force."""
            return _k(setting) >= n_rows // 2, _k(setting) > n_rows

        for group in self.groups(settings):
            for same in grouped(group, part):
                if _k(same[0]) <= n_rows:
                    name = "neighbours", (self.key_of(same[0]) or same[0]).identity, part(same[0])
                    yield from _serve_group(same, data, name)

    def example(self, setting: Setting) -> Example:
        return Example.of(setting, {"n_neighbors": [1, 4], "weights": ["uniform", "distance"]})

    def describe(self, n_settings: int, n_keys: int, varied: Iterable[str]) -> str | None:
        return (
            None if n_keys == n_settings else f"One query per fold serves every {listed(varied)}."
        )


def _k(setting: Setting) -> int:
    return int(setting.values["n_neighbors"])


@dataclass
class _Query:
    model: Any
    width: int
    found: dict[Side, tuple[np.ndarray, np.ndarray]]  # distances and rows, the nearest first
    latest: tuple[Any, Any] = None, None  # plain question and answer, which serve both weights


def _serve_group(group: list[Setting], data: FoldData, name: Any) -> Served:
    largest, training = max(group, key=_k), Training(n_fits=0)
    width = min(_k(largest) + _BEYOND_THE_EDGE, data.n_train)
    earlier: _Query | None = data.workspace.cache.find((data.key, name))
    if earlier and earlier.width < width:  # a race may ask for more and more
        width = min(max(width, 2 * earlier.width), data.n_train)
        data.workspace.cache.drop((data.key, name))

    def ask() -> _Query:
        model, training.n_fits = largest.build(), 1
        X, y, params = data.training(model)
        model.fit(X, y, **params)
        sides = data.workspace.sides
        return _Query(
            model, width, {s: model.kneighbors(data.features(s, model), width) for s in sides}
        )

    query = data.cached(name, ask)
    if neighbour_targets(query.model).ndim > 1:
        return
    for setting in sorted(group, key=_k):
        model = copy.copy(query.model)
        model.n_neighbors, model.weights = _k(setting), setting.values["weights"]
        predictions = Predictions(model, partial(_outputs, model, query, data))
        yield setting.fit, Fitted(model=predictions, data=Sides(data), training=training)


def _outputs(model: Any, query: _Query, data: FoldData, method: str, side: Side) -> Any:
    (distances, rows), k = query.found[side], model.n_neighbors
    view = with_neighbours_from(model, distances[:, :k].copy(), rows[:, :k])
    doubtful = _has_a_tie_that_matters(distances, neighbour_targets(model)[rows], k, data.n_train)
    if method == "predict" and is_classifier(model):
        votes = view.predict_proba(rows)
        outputs = model.classes_[votes.argmax(axis=1)]
        if model.weights == "distance" and votes.shape[1] > 1:  # rounding may decide a close vote
            doubtful |= np.diff(np.sort(votes)[:, -2:])[:, 0] < _CLOSE_VOTE
    else:
        outputs = getattr(view, method)(rows)
    if not doubtful.any():
        return outputs
    if (exact := _asked_plainly(model, query, data, side, np.flatnonzero(doubtful))) is None:
        return getattr(model, method)(data.features(side, model))
    outputs[doubtful] = getattr(with_neighbours_from(model, *map(np.copy, exact)), method)(exact[1])
    return outputs


def _asked_plainly(
    model: Any, query: _Query, data: FoldData, side: Side, places: np.ndarray
) -> Any:
    """The neighbours of some rows. None if they might not be those of a query for all rows."""
    question = side, model.n_neighbors, places.tobytes()
    if (latest := query.latest)[0] != question:
        latest = question, None
        if answers_a_part_alike(model):
            found = model.kneighbors(safe_indexing(data.features(side, model), places))
            # Fewer rows may be rounded otherwise.
            is_alike = np.array_equal(found[0], query.found[side][0][places, : model.n_neighbors])
            latest = question, found if is_alike else None
        query.latest = latest
    return latest[1]


def _has_a_tie_that_matters(
    distances: np.ndarray, targets: np.ndarray, k: int, n: int
) -> np.ndarray:
    """Which rows of a tie at the edge are taken depends on k. That matters if they differ."""
    if k == n:
        return np.zeros(len(distances), dtype=bool)
    tied = distances == distances[:, [k - 1]]
    differ = (tied & (targets != targets[:, [k - 1]])).any(axis=1)
    goes_on = tied[:, -1] & (distances.shape[1] < n)
    return tied[:, k] & (differ | goes_on) | ~np.isfinite(distances[:, : k + 1]).all(axis=1)
