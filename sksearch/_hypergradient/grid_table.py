"""`cv_results_` with a row for each point of the user's grid, from the rows along the paths."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from scipy.interpolate import RBFInterpolator

from sksearch._compat import param_columns
from sksearch._hypergradient.combinations import may_have_gradient
from sksearch._hypergradient.descent.coordinates import is_ratio
from sksearch._results.cv_results import Results
from sksearch._results.grid_view import kept_below, ranks_of
from sksearch._space.dimensions import identity_of
from sksearch._space.space import Params

Place = tuple[float, ...]
_LEVELS = r"(mean|split\d+)_"
_FARTHEST = 50.0  # the logarithm that stands for 0 and infinity
_WIDTH_OF_A_RATIO = 4.0  # beside the logarithms of the other parameters


def place_of(params: dict[str, Any]) -> tuple[Hashable, tuple[float, ...]]:
    """Its combination, and where it lies within that."""
    combination, position = [], []
    for name, value in sorted(params.items()):
        has_gradient = may_have_gradient(name, value)
        # Clones and pickles of an estimator differ by identity.
        mark = repr(value) if hasattr(value, "get_params") else identity_of(value)
        combination.append((name, has_gradient or mark))
        if has_gradient and is_ratio(name):
            position.append(_WIDTH_OF_A_RATIO * value)
        elif has_gradient:
            position.append(np.log(np.clip(value, np.exp(-_FARTHEST), np.exp(_FARTHEST))))
    return tuple(combination), tuple(np.round(position, 9))


def _interpolated(
    known: Iterable[Place], values: np.ndarray, wanted: Iterable[Place]
) -> np.ndarray:
    found = RBFInterpolator(np.array(list(known)), values, kernel="linear")(np.array(list(wanted)))
    return np.clip(found, values.min(axis=0), values.max(axis=0))


def _from_scans(
    rough: list[tuple[Params, float]], missing: dict[Hashable, dict[int, Place]]
) -> dict[int, float]:
    """A score by number, for the missing points of the combinations that were scanned."""
    scans: dict[Hashable, dict[Place, float]] = defaultdict(dict)
    for params, score in rough:
        combination, position = place_of(params)
        scans[combination][position] = score
    found: dict[int, float] = {}
    for combination in scans.keys() & missing.keys():
        known, wanted = scans[combination], missing[combination]
        scores = _interpolated(known, np.array(list(known.values())), wanted.values())
        found |= zip(wanted, scores, strict=True)
    return found


def grid_table(
    results: Results, points: list[dict[str, Any]], scanned: dict[str, list[tuple[Params, float]]]
) -> Results:
    """A point that no row has is interpolated among the rows of its combination.

    `scanned` has rough means from beyond the rows, for a metric such as "test_score".
    """
    is_estimate = results.get("is_estimate", np.zeros(len(results["params"]), dtype=bool))
    names = [name for name in results if name.startswith(("split", "mean_", "std_"))]
    values = np.column_stack([results[name] for name in names])
    rows: dict[Hashable, dict[tuple[float, ...], int]] = defaultdict(dict)
    for row in np.argsort(~is_estimate, kind="stable"):  # of two at one place, the real one stays
        combination, position = place_of(results["params"][row])
        rows[combination][position] = row
    table, estimated = np.full((len(points), len(names)), np.nan), np.ones(len(points), dtype=bool)
    missing: dict[Hashable, dict[int, tuple[float, ...]]] = defaultdict(dict)
    for number, (combination, position) in enumerate(map(place_of, points)):
        if (row := rows[combination].get(position)) is None:
            missing[combination][number] = position
        else:
            table[number], estimated[number] = values[row], is_estimate[row]
    for combination, wanted in missing.items():
        known = {at: row for at, row in rows[combination].items() if np.isfinite(values[row]).all()}
        if known:
            table[list(wanted)] = _interpolated(
                known, values[list(known.values())], wanted.values()
            )
    for metric, rough in scanned.items():
        moved = [
            n for n, name in enumerate(names) if re.fullmatch(_LEVELS + re.escape(metric), name)
        ]
        mean = names.index(f"mean_{metric}")
        for number, score in _from_scans(rough, missing).items():
            table[number, moved] += score - table[number, mean]

    columns: Results = dict(zip(names, table.T, strict=True))
    times = {name: columns.pop(name) for name in names if name.endswith("_time")}
    found_results = times | dict(param_columns(points)) | {"params": points}
    for name, column in columns.items():
        found_results[name] = column
        if name.startswith("std_test_"):
            metric = name.removeprefix("std_")
            means, measured = columns[f"mean_{metric}"], results[f"mean_{metric}"][~is_estimate]
            if np.isfinite(measured).any():
                means[estimated] = kept_below(np.nanmax(measured), means[estimated])
            found_results[f"rank_{metric}"] = ranks_of(means)
    return found_results | {"is_estimate": estimated}
