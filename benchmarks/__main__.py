"""Our searches beside their peers, live and on recorded tables: python -m benchmarks --data DIR"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from benchmarks import live
from benchmarks.jobs import JOBS
from benchmarks.peers import OURS, PEERS
from benchmarks.replays import default_runs
from benchmarks.tables import JOB_TABLES, find_tables

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--data", type=Path, help="a folder with data/ and tables/; else OpenML")
parser.add_argument("--quick", action="store_true", help="one small job, and one seed")
parser.add_argument("--only", choices=["live", "tables"])
parser.add_argument("--jobs", nargs="+", choices=JOBS)
parser.add_argument("--searches", nargs="+", choices=[*OURS, *PEERS])
parser.add_argument("--seeds", type=int, default=3, help="of our searches, live")
parser.add_argument("--peer-seeds", type=int, default=3, help="of the random peers, live")
parser.add_argument("--table-seeds", type=int, default=20)
parser.add_argument("--output", type=Path, default=Path("results"))
arguments = parser.parse_args()

# On grids this small Harmonica makes Hyperband's evaluations.
names = arguments.searches or ["Hyperband", "HyperJump", *PEERS]
arguments.output.mkdir(parents=True, exist_ok=True)
warnings.simplefilter("ignore")

if arguments.only != "live" and (tables := find_tables(arguments.data, arguments.output)):
    n_seeds = 1 if arguments.quick else arguments.table_seeds
    print(default_runs(tables, [name for name in names if name != "Grid"], n_seeds).to_markdown())

if arguments.only != "tables":
    runs = []
    for job in arguments.jobs or (["kernel_ridge"] if arguments.quick else JOB_TABLES):
        for name in names:
            n_seeds = arguments.seeds if name in OURS else arguments.peer_seeds
            for seed in range(1 if arguments.quick or name == "Grid" else n_seeds):
                runs.append(live.measure(job, name, seed, arguments.data, arguments.quick))
                pd.DataFrame(runs).to_csv(arguments.output / "live.csv", index=False)
    print(live.summarise(pd.DataFrame(runs)).reset_index().to_markdown(index=False))
    live.draw(pd.DataFrame(runs), arguments.output / "live.png")
