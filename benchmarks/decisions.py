"""Which fits each default asks for on the recorded tables, and in which order.

A change that is meant to leave the policies alone must leave these as they are:

    python -m benchmarks.decisions record --data DIR     before the change
    python -m benchmarks.decisions compare --data DIR    after it
"""

import argparse
import json
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.everyday.jobs import RECIPES
from benchmarks.everyday.tables import FoldTable
from benchmarks.peers import OURS, make_search
from benchmarks.replays import on_table
from benchmarks.tables import find_tables

VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "racing": {"racing": True},
    "not racing": {"racing": False},
    "published": {"n_brackets": "all", "n_iter": 40},
}
Decisions = list[str]


def _asked_of(table: Any, replay: Any, search: Any) -> Decisions:
    """The fits in the order in which they ran, and then the rows with their labels."""
    with mock.patch.object(table, "charge", side_effect=table.charge) as charge:
        replay(search)
    columns = ["params", "n_resources", "n_folds", "bracket", "iter", "rank_test_score"]
    rows = zip(*(search.cv_results_[column] for column in columns), strict=True)
    findings = [getattr(search, name, None) for name in ("jumps_", "terms_")]
    return [repr(each) for each in (*(call.args for call in charge.mock_calls), *rows, findings)]


def all_decisions(data: Path, n_seeds: int) -> Iterator[tuple[str, Decisions]]:
    runs = [
        (name, variant, seed)
        for name, variant in product(OURS, VARIANTS)
        for seed in range(n_seeds if variant in ("default", "racing") else 1)
    ]
    for table in find_tables(data):
        for name, variant, seed in (run for run in runs if "racing" not in run[1]):
            search = on_table(name, **VARIANTS[variant])(table, seed)
            yield f"{table.name}, {name}, {variant}, {seed}", _asked_of(table, table.run, search)
    for job, recipe in RECIPES.items():
        fits = pd.read_csv(data / "tables" / "everyday" / f"{job}.csv.gz")
        folds = FoldTable(recipe.job(data), fits)
        for name, variant, seed in runs:
            search = make_search(name, seed=seed, **folds.arguments(), **VARIANTS[variant])
            yield f"{job}, {name}, {variant}, {seed}", _asked_of(folds, folds.replay, search)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=["record", "compare"])
    parser.add_argument("--data", type=Path, required=True, help="a folder with data/ and tables/")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--file", type=Path, default=Path("results/decisions.json"))
    arguments = parser.parse_args()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        found = dict(all_decisions(arguments.data, arguments.seeds))
    if arguments.mode == "record":
        arguments.file.parent.mkdir(parents=True, exist_ok=True)
        arguments.file.write_text(json.dumps(found))
        print(f"Recorded {len(found)} searches.")
    else:
        recorded = json.loads(arguments.file.read_text())
        changed = [run for run in recorded if found.get(run) != recorded[run]]
        print(*changed, f"{len(changed)} of {len(recorded)} searches differ.", sep="\n")
        raise SystemExit(bool(changed))
