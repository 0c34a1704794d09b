"""Our searches beside scikit-learn's: python -m benchmarks.published MEASURE --data DIR"""

import argparse
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path
from threading import Thread
from typing import Any

import pandas as pd
import psutil
from joblib.externals.loky import get_reusable_executor
from scipy.stats import gmean
from sklearn.model_selection import GridSearchCV, ParameterSampler

from benchmarks.published.jobs import JOBS, UNKNOWN
from benchmarks.published.one_core import RACES, on_one_core

_MODULES = {"scikit-learn": "sklearn.model_selection", "sksearch": "sksearch"}


def _fit_once(name: str, library: str, folder: Path | None, times: int, n_jobs: int) -> Any:
    """The seconds by the clock, and how far resident memory rose in megabytes."""
    warnings.simplefilter("ignore")
    job = (JOBS | UNKNOWN)[name]
    data = job.job(folder, times)
    search = job.search(import_module(_MODULES[library]), n_jobs=n_jobs)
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
    search.fit(data.X_train, data.y_train)
    seconds, is_done = time.perf_counter() - start, True
    get_reusable_executor().shutdown(kill_workers=True)
    return seconds, (max(sizes) - sizes[0]) / 2**20


def _in_a_new_process(*arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(import_module(__spec__.name)._fit_once, *arguments).result()


def on_two_workers(name: str, folder: Path | None) -> dict[str, float]:
    theirs, ours = (_in_a_new_process(name, each, folder, 1, 2)[0] for each in _MODULES)
    return {"scikit-learn, s": theirs, "exact": theirs / ours}


def memory(name: str, folder: Path | None, times: int) -> dict[str, float]:
    return {
        f"{library}, MB": _in_a_new_process(name, library, folder, times, 1)[1]
        for library in _MODULES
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
        elif options.measure == "workers":
            rows[name] = on_two_workers(name, options.data)
        else:
            published = (JOBS | UNKNOWN)[name]
            rows[name] = on_one_core(published, published.job(options.data))
        print(name, rows[name], flush=True)
    table = pd.DataFrame(rows).T
    print(table.to_markdown(floatfmt=".4g"))
    for column, known in table.drop(list(UNKNOWN), errors="ignore").items():
        known = known.dropna()
        if column in ("exact", *RACES, "dask-ml"):
            spread = f"median {known.median():.2f}, worst {known.min():.2f}"
            print(f"{column}: geometric mean {gmean(known):.2f}, {spread}, on {len(known)} jobs")
        elif column.startswith(RACES):
            print(f"{column}: mean {known.mean():+.1f}%, worst {known.max():+.1f}%")


if __name__ == "__main__":
    main()
