"""The large jobs, live and on recorded tables: python -m benchmarks --data DIR"""

import argparse
import warnings
from itertools import product
from pathlib import Path

from joblib import parallel_config

from benchmarks import live, summary
from benchmarks.jobs import JOBS
from benchmarks.peers import OURS, PEERS
from benchmarks.replays import default_runs
from benchmarks.tables import JOB_TABLES, find_tables

# On grids this small Harmonica makes Hyperband's evaluations.
SEARCHES = ["Hyperband", "HyperJump", "Halving", "Random", "TPE", "TPE, pruned", "FLAML"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", type=Path, help="a folder with data/ and tables/; else OpenML")
parser.add_argument("--quick", action="store_true", help="one small job, and one seed")
parser.add_argument("--only", choices=["live", "tables"])
parser.add_argument("--jobs", nargs="+", choices=JOBS)
parser.add_argument("--searches", nargs="+", choices=[*OURS, *PEERS], default=SEARCHES)
parser.add_argument("--seeds", type=int, default=3, help="of the live runs")
parser.add_argument("--table-seeds", type=int, default=20)
parser.add_argument("--processes", type=int, default=1, help="for the tables")
parser.add_argument("--output", type=Path, default=Path("results"))
arguments = parser.parse_args()

names = [name for name in arguments.searches if name != "Grid"]
arguments.output.mkdir(parents=True, exist_ok=True)
warnings.simplefilter("ignore")

if arguments.only != "live" and (tables := find_tables(arguments.data, arguments.output)):
    n_seeds = 1 if arguments.quick else arguments.table_seeds
    with parallel_config(n_jobs=arguments.processes):
        print(default_runs(tables, names, n_seeds).to_markdown())

if arguments.only != "tables":
    runs = []
    for job in arguments.jobs or (["kernel_ridge"] if arguments.quick else JOB_TABLES):
        seeds = range(1 if arguments.quick else arguments.seeds)
        for name, seed in [("Grid", 0), *product(names, seeds)]:
            runs.append(live.measure(job, name, seed, arguments.data, arguments.quick))
            summary.save(runs, arguments.output / "large.json")
    print(summary.report(runs))
