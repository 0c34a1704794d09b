"""The everyday jobs: python -m benchmarks.everyday live --data DIR"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks import summary
from benchmarks.everyday import estimates, many_workers, runs
from benchmarks.everyday.jobs import OTHER_RECIPES, RECIPES
from benchmarks.everyday.tables import FoldTable, record
from benchmarks.peers import OURS, PEERS

# On grids this small Harmonica makes Hyperband's evaluations.
OUR_NAMES = ["Hyperband", "HyperJump"]
ALL_NAMES = [*OUR_NAMES, "Halving", "Random", "TPE", "TPE, 25 trials", "FLAML"]
# Halving fits on fewer rows than a table holds, so a replay would overcharge it.
REPLAYED_NAMES = [name for name in ALL_NAMES if name != "Halving"]
ALL_RECIPES = RECIPES | OTHER_RECIPES
MODES = {  # how to measure a job, how to report all, and the default searches and seeds
    "live": (runs.live, summary.report, ALL_NAMES, 3),
    "replay": (runs.replay, summary.report, REPLAYED_NAMES, 20),
    "estimates": (estimates.measure, estimates.report, OUR_NAMES, 10),
    "workers": (many_workers.measure, many_workers.report, OUR_NAMES, 1),
}


def table_path(folder: Path, job_name: str) -> Path:
    return folder / "tables" / "everyday" / f"{job_name}.csv.gz"


def read_table(job_name: str, folders: list[Path | None]) -> pd.DataFrame:
    for folder in filter(None, folders):
        if (path := table_path(folder, job_name)).is_file():
            return pd.read_csv(path)
    raise SystemExit(f"{job_name} has no table. Run: python -m benchmarks.everyday record")


def run_job(name: str, arguments: argparse.Namespace) -> list[summary.Run]:
    job = ALL_RECIPES[name].job(arguments.data)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        if arguments.mode == "record":
            path = table_path(arguments.output, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            record(job).to_csv(path, index=False)
            return []
        if arguments.mode != "live":
            job = FoldTable(job, read_table(name, [arguments.output, arguments.data]))
        measure, _, searches, n_seeds = MODES[arguments.mode]
        found = measure(job, arguments.searches or searches, arguments.seeds or n_seeds)
    return [run | {"job": name} for run in found]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=[*MODES, "record"])
    parser.add_argument("--data", type=Path, help="a folder with data/ and tables/")
    parser.add_argument("--jobs", nargs="+", choices=ALL_RECIPES)
    parser.add_argument("--other-data", action="store_true", help="the same grids on other data")
    parser.add_argument("--searches", nargs="+", choices=[*OURS, *PEERS[1:]])
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--processes", type=int, default=1, help="each takes whole jobs")
    parser.add_argument("--output", type=Path, default=Path("results"))
    arguments = parser.parse_args()
    usual = many_workers.JOBS if arguments.mode == "workers" else RECIPES
    names = arguments.jobs or (OTHER_RECIPES if arguments.other_data else usual)
    in_parallel = Parallel(arguments.processes, batch_size=1)
    found = sum(in_parallel(delayed(run_job)(name, arguments) for name in names), [])
    if arguments.mode == "live":
        file_name = "other_data.json" if arguments.other_data else "everyday.json"
        summary.save(found, arguments.output / file_name)
    if arguments.mode in MODES:
        print(MODES[arguments.mode][1](found))
