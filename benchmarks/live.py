"""Searches on the large jobs, each in a new process, so that all pay for their start-up."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from benchmarks.jobs import JOBS
from benchmarks.peers import budgets_of, make_search
from benchmarks.summary import outcome_of

_QUICK_ROWS = 1000


def run_here(job_name: str, name: str, seed: int, data: str | None, quick: bool) -> dict[str, Any]:
    job = JOBS[job_name](Path(data) if data else None)
    if quick:
        job.X_train, job.y_train = job.X_train[:_QUICK_ROWS], job.y_train[:_QUICK_ROWS]
    options = {"cv": 3, "n_jobs": 2, "scoring": job.scoring}
    search = make_search(name, job.estimator, job.grid, seed, budgets_of(job, 3), **options)
    start = time.perf_counter()
    search.fit(job.X_train, job.y_train)
    found = {"seconds": time.perf_counter() - start, **outcome_of(search, job)}
    if job_name == "net":
        found["test loss"] = job.mean_test_loss(search.best_params_)
    return found


def measure(job: str, name: str, seed: int, data: Path | None, quick: bool) -> dict[str, Any]:
    """Wall time, the outcome, and the peak resident memory of the process and its workers."""
    arguments = json.dumps([job, name, seed, data and str(data), quick])
    process = psutil.Popen([sys.executable, "-m", __name__, arguments], stdout=subprocess.PIPE)
    peak = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.25)
    if process.returncode:
        raise RuntimeError(f"{name} failed on {job}; its traceback is above.")
    found = json.loads(process.stdout.read().splitlines()[-1])
    return {"job": job, "search": name, "seed": seed, **found, "peak MB": peak / 2**20}


if __name__ == "__main__":
    print(json.dumps(run_here(*json.loads(sys.argv[1]))))
