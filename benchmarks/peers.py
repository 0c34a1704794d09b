"""Our searches and their peers, built from one set of arguments."""

from typing import Any

from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV, RandomizedSearchCV

from benchmarks.jobs import Job
from benchmarks.tuners import FlamlSearch, OptunaSearch
from sksearch import HarmonicaSearchCV, HyperbandSearchCV, HyperJumpSearchCV

OURS = {
    "Hyperband": HyperbandSearchCV,
    "HyperJump": HyperJumpSearchCV,
    "Harmonica": HarmonicaSearchCV,
}
# With these numbers of trials they cost about as much as the other searches.
_TUNERS = {
    "TPE": (OptunaSearch, 15),
    "TPE, 25 trials": (OptunaSearch, 25),
    "TPE, pruned": (OptunaSearch, 25),
    "FLAML": (FlamlSearch, 15),
}
PEERS = ("Grid", "Halving", "Random", *_TUNERS)


def budgets_of(job: Job, n_folds: int) -> tuple[str, list[int]]:
    """The resource and the rungs that Hyperband picks for a job."""
    search = HyperbandSearchCV(job.estimator, job.grid, cv=n_folds, n_brackets="all")
    plan = search.plan(job.X_train, job.y_train)
    return plan.resource, plan.brackets[0].n_resources


def make_search(
    name: str,
    estimator: Any,
    grid: Any,
    seed: int,
    budgets: tuple[str, list[int]] | None = None,
    halving_options: dict[str, Any] | None = None,
    **options: Any,
) -> Any:
    """`budgets` are for the pruner, `halving_options` for the searches that take a resource."""
    if name in _TUNERS:
        cls, n_trials = _TUNERS[name]
        pruning = {"budgets": budgets} if name == "TPE, pruned" else {}
        return cls(estimator, grid, n_trials, seed, **pruning, **options)
    if name == "Grid":
        return GridSearchCV(estimator, grid, **options)
    if name == "Random":
        return RandomizedSearchCV(estimator, grid, random_state=seed, **options)
    cls = OURS.get(name, HalvingGridSearchCV)
    return cls(estimator, grid, random_state=seed, **halving_options or {}, **options)
