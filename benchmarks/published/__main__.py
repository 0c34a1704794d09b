"""The exact searches beside scikit-learn's: python -m benchmarks.published MEASURE --data DIR"""

import argparse
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from typing import Any

import numpy as np
import pandas as pd
import psutil
from joblib.externals.loky import get_reusable_executor
from scipy.stats import gmean
from sklearn.model_selection import GridSearchCV, ParameterSampler
from threadpoolctl import threadpool_limits

from benchmarks.published.jobs import JOBS, UNKNOWN

_MODULES = {
    "scikit-learn": "sklearn.model_selection",
    "sksearch": "sksearch",
    "dask-ml": "dask_ml.model_selection",
}
_SECONDS_OF_A_QUICK_RUN = 1.5


def on_one_core(name: str, folder: Path | None) -> dict[str, float]:
    """CPU seconds, and the largest relative difference of any fold's score."""
    job = (JOBS | UNKNOWN)[name]
    data = job.data(folder)

    def run(library: str, **options: Any) -> tuple[Any, float]:
        times: list[float] = []
        while not times or times[0] < _SECONDS_OF_A_QUICK_RUN and len(times) < 3:
            search = job.search(import_module(_MODULES[library]), **options)
            start = time.process_time()
            search.fit(*data)
            times.append(time.process_time() - start)
        return search, min(times)

    with threadpool_limits(1):
        (theirs, seconds), (ours, our_seconds) = run("scikit-learn"), run("sksearch")
        found = {"scikit-learn, s": seconds, "speed-up": seconds / our_seconds}
        if find_spec("dask_ml"):
            try:
                found["dask-ml"] = seconds / run("dask-ml", scheduler="synchronous")[1]
            except Exception as error:
                print(f"dask-ml fails on {name}: {error!r}")
    columns = [column for column in theirs.cv_results_ if column.startswith("split")]
    a, b = (np.array([each.cv_results_[c] for c in columns]) for each in (ours, theirs))
    gap = np.max(np.abs(a - b) / np.maximum(np.abs(b), 1))
    return found | {"gap": gap, "fits": b.size, "n_fits_": ours.n_fits_}


def _fit_once(name: str, library: str, folder: Path | None, times: int, n_jobs: int) -> Any:
    """The seconds by the clock, and how far resident memory rose in megabytes."""
    warnings.simplefilter("ignore")
    job = (JOBS | UNKNOWN)[name]
    data, search = (
        job.data(folder, times),
        job.search(import_module(_MODULES[library]), n_jobs=n_jobs),
    )
    if times > 1 and library == "scikit-learn":  # which would take an hour, and peak no lower
        grid = ParameterSampler(job.recipe.grid, 1, random_state=0)
        options = {name: job.options[name] for name in job.options.keys() - {"n_iter", "cv"}}
        one_setting = {name: [value] for name, value in next(iter(grid)).items()}
        search = GridSearchCV(job.recipe.estimator, one_setting, cv=2, **options)
    process, is_done = psutil.Process(), False
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not is_done and n_jobs == 1:
            sizes.append(process.memory_info().rss)
            time.sleep(0.01)

    Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    search.fit(*data)
    seconds, is_done = time.perf_counter() - start, True
    get_reusable_executor().shutdown(kill_workers=True)
    return seconds, (max(sizes) - sizes[0]) / 2**20


def _in_a_new_process(*arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(import_module(__spec__.name)._fit_once, *arguments).result()


def on_two_workers(name: str, folder: Path | None) -> dict[str, float]:
    theirs, ours = (_in_a_new_process(name, each, folder, 1, 2)[0] for each in list(_MODULES)[:2])
    return {"scikit-learn, s": theirs, "speed-up": theirs / ours}


def memory(name: str, folder: Path | None, times: int) -> dict[str, float]:
    return {
        f"{library}, MB": _in_a_new_process(name, library, folder, times, 1)[1]
        for library in list(_MODULES)[:2]
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["speed", "workers", "memory"])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--jobs", nargs="+", choices=JOBS | UNKNOWN, default=list(JOBS | UNKNOWN))
    parser.add_argument("--times", type=int, default=1, help="the rows, for the memory")
    options, rows = parser.parse_args(), {}
    warnings.simplefilter("ignore")
    for name in options.jobs:
        if options.measure == "memory":
            rows[name] = memory(name, options.data, options.times)
        else:
            measure = on_one_core if options.measure == "speed" else on_two_workers
            rows[name] = measure(name, options.data)
        print(name, rows[name], flush=True)
    table = pd.DataFrame(rows).T
    print(table.to_markdown(floatfmt=".4g"))
    for column in table.columns.intersection(["speed-up", "dask-ml"]):
        known = table[column].drop(list(UNKNOWN), errors="ignore").dropna()
        print(f"{column}: a geometric mean of {gmean(known):.2f} on {len(known)} jobs")


if __name__ == "__main__":
    main()
