"""A fitted search as one of scikit-learn's own, for the tools that know only those."""

from typing import Any

import numpy as np
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV

from sksearch._results.evidence import Evidence
from sksearch._results.grid_view import MOST_GRID_POINTS, GridView
from sksearch._space.space import Params, Space

_ARGUMENTS = "scoring n_jobs refit cv verbose pre_dispatch error_score return_train_score".split()
_ATTRIBUTES = (
    "best_estimator_ best_score_ scorer_ n_splits_ refit_time_ multimetric_ feature_names_in_"
).split()


def as_grid_search(
    search: Any, evidence: Evidence, error_score: float
) -> GridSearchCV | RandomizedSearchCV:
    space, results = Space(evidence.branches), evidence.results
    # Where the full budget is not the estimator's own, it is part of every setting.
    budget = dict.fromkeys(results["params"][0].keys() - evidence.settings[0], evidence.full)
    branches = [branch | {name: [n] for name, n in budget.items()} for branch in space.branches]
    arguments = arguments_of(search)
    winner = getattr(search, "best_index_", None)
    if space.is_grid and space.size <= MOST_GRID_POINTS:
        points, settings = map(list, zip(*space.grid(), strict=True))
        if winner is not None and not _is_among(settings, winner, evidence):  # an initial setting
            points.append(evidence.points[winner])
            settings.append(evidence.settings[winner])
            branches.append({name: [value] for name, value in results["params"][winner].items()})
        view = GridSearchCV(search.estimator, _plain(branches, search), **arguments)
    else:
        rows = np.sort(np.unique(results["candidate"], return_index=True)[1])
        points, settings = list(evidence.points[rows]), [evidence.settings[row] for row in rows]
        arguments |= {"n_iter": len(rows), "random_state": search.random_state}
        view = RandomizedSearchCV(search.estimator, _plain(branches, search), **arguments)
    table = GridView(evidence, space, settings, np.array(points))
    view.cv_results_ = table.results([setting | budget for setting in settings], error_score)
    if winner is not None:
        (row,) = evidence.last_rows([evidence.settings[winner]])
        view.best_index_ = int(np.argmax(table.rows == row))
    copy_the_winner(search, view)
    return view


def arguments_of(search: Any) -> dict[str, Any]:
    """Those that scikit-learn's searches have too."""
    return {name: getattr(search, name) for name in _ARGUMENTS}


def copy_the_winner(search: Any, view: Any) -> None:
    vars(view).update({name: vars(search)[name] for name in _ATTRIBUTES if name in vars(search)})
    if hasattr(search, "best_params_"):
        view.best_params_ = dict(search.best_params_)


def _is_among(settings: list[Params], row: int, evidence: Evidence) -> bool:
    return evidence.last_rows([evidence.settings[row]])[0] in evidence.last_rows(settings)


def _plain(branches: list[Params], search: Any) -> Params | list[Params]:
    """A dict if the user gave one."""
    given = search.param_distributions if search.param_grid is None else search.param_grid
    return branches[0] if len(branches) == 1 and not isinstance(given, list) else branches
