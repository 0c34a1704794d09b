"""Our searches beside a random search with the same n_iter, on the tables of epochs.

python -m benchmarks.same_n_iter --data DIR
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.replays import on_table
from benchmarks.tables import CROSSING_CURVES, Table, find_tables

N_ITER = 30


def compare(table: Table, n_seeds: int) -> dict[str, str]:
    """The speed-up over the random search, and each winner's excess over the table's least loss."""
    random_seconds = N_ITER * table.grid_seconds / np.prod([*map(len, table.grid.values())])
    row = {"Random": f"+{table.excess_of_random_search(N_ITER):.1%}"}
    for name in "Hyperband", "HyperJump":
        make = on_table(name, n_iter=N_ITER, min_resources="auto")
        seconds, excess = np.mean([table.run(make(table, seed)) for seed in range(n_seeds)], axis=0)
        row[name] = f"{random_seconds / seconds:.1f}×, +{excess:.1%}"
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--seeds", type=int, default=40)
    arguments = parser.parse_args()
    recorded = [each for each in find_tables(arguments.data) if each.name.endswith("_epochs")]
    rows = {
        each.name: compare(each, arguments.seeds) for each in [Table(CROSSING_CURVES), *recorded]
    }
    print(pd.DataFrame(rows).T.to_markdown())
