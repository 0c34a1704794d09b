"""How close `as_grid_search()` and `param_importances_` come to the recorded grid."""

from itertools import product

import pandas as pd
from scipy.stats import spearmanr

from benchmarks.everyday.runs import racing_search
from benchmarks.everyday.tables import FoldTable
from benchmarks.summary import Run


def _strongest_parameter(table: FoldTable) -> str:
    """The one whose own effect varies most, over the settings that have it."""

    def variation(name: str) -> float:
        values = pd.Series({i: repr(p[name]) for i, p in enumerate(table.settings) if name in p})
        scores = pd.Series(table.cv_scores)[values.index]
        return ((scores.groupby(values).transform("mean") - scores.mean()) ** 2).sum()

    return max(sorted(set().union(*table.settings)), key=variation)


def measure(table: FoldTable, names: list[str], n_seeds: int) -> list[Run]:
    runs, strongest = [], _strongest_parameter(table)
    for name, seed in product(names, range(n_seeds)):
        search = racing_search(name, seed, **table.arguments())
        table.replay(search)
        estimates = search.as_grid_search().cv_results_["mean_test_score"]
        top_two = pd.Series(search.param_importances_).nlargest(2)
        correlation = spearmanr(estimates, table.cv_scores).statistic
        runs.append({"search": name, "correlation": correlation, "found": strongest in top_two})
    return runs


def report(runs: list[Run]) -> str:
    jobs = pd.DataFrame(runs).groupby(["search", "job"]).mean().groupby("search")
    return jobs.agg(
        rank_correlation=("correlation", "mean"),
        on_the_worst_job=("correlation", "min"),
        strongest_parameter_in_top_two=("found", "mean"),
    ).to_markdown(floatfmt=".2f")
