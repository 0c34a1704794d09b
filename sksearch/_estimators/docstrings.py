"""The parts of their docstrings that the searches have in common."""

from inspect import cleandoc
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

_EXECUTION = """\
share : "auto" or bool, default="auto"
    Whether work that several fits have in common is done once. No fit's score depends on it, but
    Hyperband, HyperJump and Harmonica may choose other fits. Shared time is divided among the
    settings that it served, so use False to measure `mean_fit_time`.
max_fit_time : float or timedelta, default=None
    Seconds after which a fit, with its scoring, is ended and gets `error_score`. It needs worker
    processes or Dask, and starts a process if `n_jobs` is 1. The refit has no limit.
checkpoint : str or path, default=None
    An SQLite file that receives every finished fit, and from which a search resumes. It first
    runs three cheap stored fits again, and uses the others only if those agree.
devices : list, default=None
    Devices such as `["cuda:0", "cuda:1"]`. Each running fit gets one to itself, through the
    model's `device` parameter.
"""

_COUNTS = """\
n_fits_ : int
    How many times a final estimator was really trained. It leaves out the refit, fits that timed
    out, and guesses of idle workers that were still running at the end.
n_reused_fits_ : int
    How many fits came from the checkpoint.
"""

_PARAMETERS = """\
estimator : estimator object
    The model or pipeline to tune. It is never changed.
param_distributions : dict or list of dicts, default=None
    The search space: parameter names mapped to lists, arrays, objects with `rvs`, or Optuna's
    distributions and scikit-optimize's dimensions. A list of dicts is a conditional space.
param_grid : dict or list of dicts, default=None
    The same under `GridSearchCV`'s name. Pass exactly one of the two.
n_iter : int, "auto" or None, default="auto"
    How many candidates enter the search. "auto" suits the space, and never costs more than the
    whole grid, unless `refit` is callable. None needs `max_time`, and ends sooner only if a finite
    space is fully measured. A number beyond the size of a grid lets dropped candidates enter again;
    in a race, twice the size completes them all. Settings that differ only in a count of trees or
    epochs share their fits, and count as one.
initial_params : list of dicts, default=None
    Settings to evaluate first, at the full budget. They count towards `n_iter`.
resource : str, default="auto"
    The budget: "n_samples", or the name of an integer parameter. "auto" takes epochs for a
    skorch net, trees for most forests and boosters, and otherwise rows. `plan` shows which.
min_resources : int or "auto", default="auto"
    The smallest budget. "auto" takes one that is large enough to tell candidates apart.
max_resources : int, "auto" or None, default="auto"
    The full budget. "auto" is the whole training fold, or the estimator's own value of the
    parameter. None keeps doubling a parameter, and needs `max_time` or a number as `n_iter`.
factor : float, default=3
    The ratio between one rung's budget and the next lower one's. A race leaves out the rungs that
    save too little. With `n_brackets`, each rung also divides the candidates by it.
n_brackets : int, "auto" or "all", default="auto"
    How many of Hyperband's brackets to keep, most exploratory first. "all" is the published
    algorithm and 1 is successive halving. "auto" runs the race in their place.
racing : bool or "auto", default="auto"
    Whether a candidate may be dropped before it has had every fold. "auto" races unless
    `n_brackets` is given, every fold has under 500 training rows (nets aside), or the grid has
    under 9 points. Few rows do not stop a race of distributions, of over 10,000 points, or of more
    points than `n_iter`. True races small searches too; with `n_brackets` it only gives fewer folds
    to the rungs below the full budget. False gives every evaluation all folds.
max_time : float or timedelta, default=None
    Seconds after which no fit starts. The refit comes on top. If no candidate has reached the
    full budget by then, one still does.
{execution}
scoring : str, callable, list, tuple or dict, default=None
    As in `GridSearchCV`. Of several metrics, the one named by `refit` drives the search, or
    else the first.
n_jobs : int, default=None
    The number of fits that run at once. With `devices`, None means one per device.
refit : bool, str or callable, default=True
    As in `GridSearchCV`. A callable sees the rows that succeeded on every fold at the full budget,
    and the search finishes all that may lie within the best one's `std_test_score` of it.
cv : int, splitter or iterable, default=None
    As in `GridSearchCV`. The data is split once.
verbose : int, default=0
    1 shows a progress bar, 2 adds a line per rung or per batch of the race, and 3 a line per fit.
pre_dispatch : int or str, default="2*n_jobs"
    Passed to joblib backends other than its own and Dask's. Those get a task per idle worker.
error_score : "raise" or float, default=np.nan
    The score recorded for a failed fit, which never wins. "raise" raises the errors of fits at
    the full budget, and any timeout.
return_train_score : bool, default=False
    Whether `cv_results_` has scores on the training rows.
random_state : int, RandomState or None, default=None
    Seeds the candidates, the row subsets, and any splitter, estimator or net without a seed.
"""

_ATTRIBUTES = """\
cv_results_ : dict of arrays
    `GridSearchCV`'s columns with one row per candidate and budget, plus `candidate`, `bracket`,
    `iter`, `n_resources` and `n_folds`. A row that lacks folds has NaN there, and a mean that is
    corrected for how hard its folds are. Ranks order by budget, then score, with failures last.
best_estimator_, best_params_, best_score_, best_index_
    The winner, which has had every fold at the full budget. As in `GridSearchCV`.
scorer_, n_splits_, refit_time_, multimetric_, classes_, n_features_in_, feature_names_in_
    As in `GridSearchCV`.
param_importances_ : dict
    Each parameter's share of the variation in score among the settings, as it would be at the
    full budget; the largest first. It is estimated from all fits when first asked for.
{counts}
resource_ : str
    The budget that was used.
min_resources_, max_resources_ : int
    The smallest budget that was used, and the full one.
"""


def with_shared_docs(cls: _Class) -> _Class:
    """Fill in the lines such as {parameters} in a class's docstring."""
    if cls.__doc__:
        shared = {"parameters": _PARAMETERS, "attributes": _ATTRIBUTES}
        shared |= {"execution": _EXECUTION, "counts": _COUNTS}
        text = cleandoc(cls.__doc__)
        for name, part in shared.items():
            text = text.replace(f"{{{name}}}", part.rstrip())
        cls.__doc__ = text
    return cls
