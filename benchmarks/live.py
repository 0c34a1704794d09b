"""Searches on the reference jobs, each in a new process, so that all pay for their start-up."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from benchmarks.jobs import JOBS
from benchmarks.peers import OURS, budgets_of, make_search

_QUICK_ROWS = 1000


def run_here(
    job_name: str, name: str, seed: int, data: str | None, quick: bool
) -> dict[str, float]:
    job = JOBS[job_name](Path(data) if data else None)
    if quick:
        job.X_train, job.y_train = job.X_train[:_QUICK_ROWS], job.y_train[:_QUICK_ROWS]
    options = {"cv": 3, "n_jobs": 2, "scoring": job.scoring}
    search = make_search(name, job.estimator, job.grid, seed, budgets_of(job, 3), {}, **options)
    start = time.perf_counter()
    search.fit(job.X_train, job.y_train)
    return {"seconds": time.perf_counter() - start, "loss": job.test_loss(search.best_estimator_)}


def measure(job: str, name: str, seed: int, data: Path | None, quick: bool) -> dict[str, Any]:
    """Wall time, test loss, and the peak resident memory of the process and its workers."""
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


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    means = runs.groupby(["job", "search"], sort=False).agg(
        seeds=("seed", "size"),
        seconds=("seconds", "mean"),
        loss=("loss", "mean"),
        peak_mb=("peak MB", "max"),
    )
    if "Grid" in set(runs["search"]):
        of_grid = means.div(means.xs("Grid", level="search"), level="job")
        means = means.assign(speed_up=1 / of_grid["seconds"], loss_to_grid=of_grid["loss"])
    return means.round({"seconds": 1, "loss": 5, "peak_mb": 0, "speed_up": 1, "loss_to_grid": 3})


def draw(runs: pd.DataFrame, path: Path) -> None:
    """Test loss against wall time, with a panel per job and a dot per run."""
    from matplotlib.figure import Figure

    jobs = runs.groupby("job", sort=False)
    figure = Figure(figsize=(max(3 * len(jobs), 6), 3.4), layout="constrained")
    panels = figure.subplots(1, len(jobs), squeeze=False)[0]
    for ax, (job, of_job) in zip(panels, jobs, strict=True):
        for name, found in of_job.groupby("search", sort=False):
            marker = "o" if name in OURS else "s" if name == "Grid" else "x"
            ax.scatter(found["seconds"], found["loss"], marker=marker, label=name, alpha=0.8)
        for loss in of_job["loss"][of_job["search"] == "Grid"]:
            ax.axhline(loss, color="grey", linewidth=0.7, zorder=0)
        ax.set(title=job, xscale="log", xlabel="wall time (s)")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] == "3" else "")
    panels[0].set_ylabel("test loss")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=8)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    print(json.dumps(run_here(*json.loads(sys.argv[1]))))
