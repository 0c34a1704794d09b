"""Pictures of fitted searches. They need matplotlib, which the `plot` extra installs.

Each function draws on `ax`, or on a new figure, and returns the axes. With several metrics they
show the one that drove the search.
"""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

__all__ = ["plot_importances", "plot_path", "plot_progress", "plot_rungs", "plot_scores"]

_MOST_PATHS_IN_LEGEND = 6


def plot_progress(search: Any, ax: Any = None) -> Any:
    """Draw the best full-budget score against the seconds spent fitting and scoring.

    Parameters
    ----------
    search : fitted search, list of them, or dict from label to search
        `GridSearchCV` works too. Seconds are summed over folds and workers.
    ax : matplotlib Axes, default=None
    """
    if not isinstance(search, Mapping):
        searches = search if isinstance(search, list | tuple) else [search]
        labelled = [(type(each).__name__, each) for each in searches]
    else:
        labelled = list(search.items())
    ax = _axes(ax)
    for label, each in labelled:
        results, scores = _results(each), _scores(each)
        per_fit = results["mean_fit_time"] + results["mean_score_time"]
        budgets = results.get("n_resources", np.zeros(len(scores)))
        n_folds = results.get("n_folds", each.n_splits_)
        is_final = (budgets == budgets.max()) & (n_folds == each.n_splits_)
        best = np.fmax.accumulate(np.where(is_final, scores, np.nan))
        seconds = np.cumsum(per_fit * n_folds)
        ax.step(seconds, best, where="post", label=label, marker="o", markevery=[-1])
    ax.set(xlabel="seconds of fitting and scoring", ylabel="best score at the full budget")
    ax.legend()
    return ax


def plot_rungs(search: Any, ax: Any = None) -> Any:
    """Draw each candidate's scores across budgets, and circle where HyperJump's jumps landed.

    Parameters
    ----------
    search : fitted HyperbandSearchCV, HyperJumpSearchCV or HarmonicaSearchCV
    ax : matplotlib Axes, default=None
    """
    results, scores = _results(search, needs="n_resources"), _scores(search)
    ax, budgets = _axes(ax), results["n_resources"]
    winner = results["candidate"][search.best_index_] if hasattr(search, "best_index_") else None
    for candidate in np.unique(results["candidate"]):
        rows = results["candidate"] == candidate
        style = {"color": "C0", "alpha": 0.35, "linewidth": 1}
        if candidate == winner:
            style = {"color": "C1", "linewidth": 2.5, "zorder": 3, "label": "winner"}
        ax.plot(budgets[rows], scores[rows], marker=".", **style)
    landings = {(jump["bracket"], jump["to_rung"]) for jump in getattr(search, "jumps_", [])}
    landed = [place in landings for place in zip(results["bracket"], results["iter"], strict=True)]
    if any(landed):
        style = {"facecolors": "none", "edgecolors": "C3", "zorder": 4}
        ax.scatter(budgets[landed], scores[landed], s=90, label="reached by a jump", **style)
    ax.set(xscale="log", xlabel=search.resource_, ylabel="score")
    ax.set_xticks(np.unique(budgets), np.unique(budgets))
    ax.minorticks_off()
    if winner is not None or any(landed):
        ax.legend()
    return ax


def plot_scores(search: Any, params: str | Sequence[str] | None = None, ax: Any = None) -> Any:
    """Draw the scores of `as_grid_search()`: measured ones filled, and estimates hollow.

    Against one parameter it shows every setting. Against two it shows, for each pair of values,
    the best setting of the other parameters.

    Parameters
    ----------
    search : fitted search
    params : str or sequence of one or two str, default=None
        The parameters to show; by default the first two that vary.
    ax : matplotlib Axes, default=None
    """
    _results(search)
    search = search.as_grid_search() if hasattr(search, "as_grid_search") else search
    results, scores = search.cv_results_, _scores(search)
    settings, names = results["params"], _names_to_show(results, params)
    rows = [row for row in np.argsort(scores) if set(names) <= settings[row].keys()]
    rows = [row for row in rows if not np.isnan(scores[row])]
    if len(names) == 2:
        rows = list({repr([settings[row][name] for name in names]): row for row in rows}.values())
    rows.sort()
    ax, scores = _axes(ax), scores[rows]
    x = _place(ax, "x", names[0], [settings[row][names[0]] for row in rows])
    if len(names) == 1:
        y, colours = scores, np.tile([0.12, 0.47, 0.71, 0.8], (len(rows), 1))
        ax.set_ylabel("score")
    else:
        from matplotlib.cm import ScalarMappable

        y = _place(ax, "y", names[1], [settings[row][names[1]] for row in rows])
        scale = ScalarMappable()
        colours = scale.to_rgba(scores)
        ax.figure.colorbar(scale, ax=ax, label="score")
    is_estimate = results.get("is_estimate", np.zeros(len(settings), dtype=bool))[rows]
    for label, chosen in (("measured", ~is_estimate), ("estimated", is_estimate)):
        if chosen.any():
            fill = colours[chosen] if label == "measured" else "none"
            style = {"facecolors": fill, "edgecolors": colours[chosen], "linewidths": len(names)}
            ax.scatter(x[chosen], y[chosen], s=45 * len(names), label=label, **style)
    if is_estimate.any():
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def _names_to_show(results: dict[str, Any], params: str | Sequence[str] | None) -> list[str]:
    known = [key.removeprefix("param_") for key in results if key.startswith("param_")]
    if params is None:
        settings = results["params"]
        varying = [name for name in known if len({repr(s.get(name)) for s in settings}) > 1]
        params = (varying or known)[:2]
    names = [params] if isinstance(params, str) else list(params)
    if len(names) not in (1, 2) or not set(names) <= set(known):
        raise ValueError(f"params must name one or two of {known}, got {params!r}.")
    return names


def plot_importances(search: Any, ax: Any = None, *, n_shown: int = 15) -> Any:
    """Draw the parameters that mattered most.

    Parameters
    ----------
    search : fitted search of any class in sksearch but HOAGRegularizationCV
    ax : matplotlib Axes, default=None
    n_shown : int, default=15
        The most parameters to show.
    """
    _results(search)
    if not hasattr(search, "param_importances_"):
        raise TypeError(
            f"This {type(search).__name__} has no param_importances_ to plot. Use a class of "
            "sksearch other than HOAGRegularizationCV."
        )
    shares = [item for item in search.param_importances_.items() if item[1] > 0][:n_shown][::-1]
    ax = _axes(ax)
    ax.barh([name for name, _ in shares], [share for _, share in shares])
    if not shares:
        ax.text(0.5, 0.5, "no parameter stood out", ha="center", transform=ax.transAxes)
    ax.set_xlabel("share of the variation in score")
    return ax


def plot_path(search: Any, ax: Any = None) -> Any:
    """Draw HOAG's hyperparameters by iteration, with the validation loss on a second axis.

    Parameters
    ----------
    search : fitted HOAGRegularizationCV
    ax : matplotlib Axes, default=None
    """
    results = _results(search, needs="hypergradient_norm")
    ax, steps = _axes(ax), results["iter"]
    lines, first = [], results["params"][0]
    # A grid's single values, such as the name of a solver, are among the parameters too.
    names = [name for name, value in first.items() if isinstance(value, float | np.ndarray)]
    for number, name in enumerate(names[:_MOST_PATHS_IN_LEGEND]):
        values = np.array([np.ravel(setting[name]) for setting in results["params"]], dtype=float)
        alpha = max(0.05, values.shape[1] ** -0.5)
        lines += ax.plot(steps, values, ".-", color=f"C{number}", alpha=alpha, label=name)[:1]
    ax.set(yscale="log", xlabel="iteration", ylabel="value")
    ax.xaxis.get_major_locator().set_params(integer=True)
    loss_axis = ax.twinx()
    lines += loss_axis.plot(steps, results["validation_loss"], "k--", label="validation loss")
    loss_axis.set_ylabel("validation loss")
    loss_axis.legend(handles=lines)
    return ax


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("sksearch.plot needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(layout="constrained")[1]


def _results(search: Any, needs: str = "params") -> dict[str, Any]:
    if not hasattr(search, "cv_results_"):
        raise ValueError(f"This {type(search).__name__} has no results yet. Call fit first.")
    if needs not in search.cv_results_:
        raise TypeError(
            f"This plot needs a search whose cv_results_ has {needs!r}, and that of "
            f"{type(search).__name__} does not. Its docstring names the classes that it takes."
        )
    return search.cv_results_


def _scores(search: Any) -> np.ndarray:
    """The mean scores of the driving metric, with NaN where they are not finite."""
    results = search.cv_results_
    first = next(name for name in results if name.startswith("mean_test_"))
    scores = results.get(f"mean_test_{search.refit}", results[first])
    return np.where(np.isfinite(scores), scores, np.nan)


def _place(ax: Any, axis: str, name: str, values: list[Any]) -> np.ndarray:
    """Label an axis and pick its scale. Anything but numbers becomes a category."""
    ax.set(**{f"{axis}label": name})
    if not all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
        labels = list(dict.fromkeys(map(str, values)))
        getattr(ax, f"set_{axis}ticks")(range(len(labels)), labels)
        return np.array([labels.index(str(value)) for value in values])
    if min(values, default=0) > 0 and max(values) > 30 * min(values):
        ax.set(**{f"{axis}scale": "log"})
    return np.array(values)
