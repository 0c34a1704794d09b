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
_SAFE_LEAD = 1e-4  # of the votes, which may be summed in single precision


class Neighbours(Rule):
    subject = "The query for neighbours"
    is_free = uses_cache = True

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
    asked: dict[Side, Any]
    found: dict[Side, tuple[np.ndarray, np.ndarray]]  # distances and rows, the nearest first
    latest: tuple[Any, Any] = None, None  # plain question and answer, which may serve both weights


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
        asked = {side: data.features(side, model) for side in data.workspace.sides}
        return _Query(
            model, width, asked, {s: model.kneighbors(X, width) for s, X in asked.items()}
        )

    query = data.cached(name, ask)
    if neighbour_targets(query.model).ndim > 1:
        return
    for setting in sorted(group, key=_k):
        model = copy.copy(query.model)
        model.n_neighbors, model.weights = _k(setting), setting.values["weights"]
        predictions = Predictions(model, partial(_outputs, model, query))
        yield setting.fit, Fitted(model=predictions, data=Sides(data), training=training)


def _outputs(model: Any, query: _Query, method: str, side: Side) -> Any:
    k, (distances, rows) = model.n_neighbors, query.found[side]
    tied = _has_a_tie_that_matters(
        distances, neighbour_targets(model)[rows], k, model.n_samples_fit_
    )
    distances, rows = distances[:, :k].copy(), rows[:, :k].copy()
    if tied.any() and method == "predict" and is_classifier(model):
        places = np.flatnonzero(tied)
        tied[places] = _may_swing_a_vote(model, distances[places], rows[places])
    if tied.any():
        if not answers_a_part_alike(model):
            return getattr(model, method)(query.asked[side])
        distances[tied], rows[tied] = _asked_plainly(model, query, side, np.flatnonzero(tied))
    view = with_neighbours_from(model, distances, rows)
    if method != "predict" or not is_classifier(model):
        return getattr(view, method)(rows)
    votes = view.predict_proba(rows)  # in a fraction of the time of `predict`
    labels, close = (
        model.classes_[votes.argmax(axis=1)],
        np.diff(np.sort(votes)[:, -2:]) < _CLOSE_VOTE,
    )
    # Neighbours at no distance have one whole vote each. Otherwise rounding may decide.
    if model.weights == "distance" and close[distances[:, 0] > 0].any():
        return model.predict(query.asked[side])
    return labels


def _asked_plainly(model: Any, query: _Query, side: Side, places: np.ndarray) -> Any:
    """The distances and neighbours that a query for all rows would give for some of them."""
    question = side, model.n_neighbors, places.tobytes()
    if (latest := query.latest)[0] != question:
        X = query.asked[side]
        found = model.kneighbors(safe_indexing(X, places))
        # Fewer rows may be rounded otherwise.
        if not np.array_equal(found[0], query.found[side][0][places, : model.n_neighbors]):
            found = [each[places] for each in model.kneighbors(X)]
        latest = query.latest = question, found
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


def _may_swing_a_vote(model: Any, distances: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Whether the neighbours at the edge, whichever they are, could outvote the nearer ones.

    It asks under both weights, so that one further query serves both.
    """
    with np.errstate(divide="ignore", over="ignore"):
        by_distance = np.where(distances[:, :1] == 0, distances == 0, 1 / distances)
    is_inside, is_sure = distances < distances[:, -1:], np.isfinite(distances).all(axis=1)
    places = np.arange(len(rows))[:, None], neighbour_targets(model)[rows]
    for weights in np.ones(distances.shape), by_distance:
        votes = np.zeros((len(rows), len(model.classes_) + 1))
        np.add.at(votes, places, np.where(is_inside, weights, 0))
        second, first = np.sort(votes)[:, -2:].T
        swing = np.where(is_inside, 0, weights).sum(axis=1)
        is_sure &= np.isfinite(first) & (first > (second + swing) * (1 + _SAFE_LEAD))
    return ~is_sure
