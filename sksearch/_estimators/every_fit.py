"""Getting every fit of a list of settings done, which takes no policy."""

import math
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from sksearch._budgets.configuring import configured
from sksearch._budgets.rows import RowSubsets
from sksearch._checkpoint.resumption import Resumption
from sksearch._checkpoint.store import StaleFitsError
from sksearch._estimators.arguments import ExecutionArguments, check_devices
from sksearch._estimators.wiring import Parts
from sksearch._execution.driver.clock import Deadline
from sksearch._inputs import NO_FITS, Fold, Inputs
from sksearch._policy.protocol import Plan
from sksearch._policy.rungs import Bracket
from sksearch._resource import ROWS, Resource
from sksearch._results.outcome import Outcome
from sksearch._space.candidates import Candidates
from sksearch._space.space import Params, Space
from sksearch._trials import Fit


class Evaluated(NamedTuple):
    outcomes: list[Outcome]  # by setting, and within that by fold
    n_trainings: int
    n_reused: int


def parts_for(
    arguments: ExecutionArguments,
    inputs: Inputs,
    folds: list[Fold],
    settings: list[Params],
    seed: int | None,
) -> Parts:
    if not settings:
        raise ValueError(NO_FITS)
    if arguments.devices is not None:
        check_devices(arguments.devices, [configured(arguments.estimator, s) for s in settings])
    candidates, nowhere = Candidates(Space({})), np.zeros(1)  # no policy asks where they lie
    for setting in settings:
        candidates.add(nowhere, setting, allow_repeat=True)
    subsets = RowSubsets(folds, classes=None, seed=0)
    values = {(name, id(value)): value for each in settings for name, value in each.items()}
    return Parts(
        arguments=arguments,
        inputs=inputs,
        folds=folds,
        seed=seed,
        candidates=candidates,
        listed_values=[(name, value) for (name, _), value in values.items()],
        resource=Resource(ROWS, max(subsets.longest, 1), max(subsets.longest, 1)),
        subsets=subsets,
    )


def evaluate_every_fit(parts: Parts, resumption: Resumption | None, title: str) -> Evaluated:
    n_settings, n_folds, rows = (
        len(parts.candidates.params),
        len(parts.folds),
        parts.resource.minimum,
    )
    fits = [Fit(setting, rows, fold) for setting in range(n_settings) for fold in range(n_folds)]
    plan = Plan([Bracket((n_settings,), (rows,))], is_exhaustive=True)
    store = parts.open_store(resumption) if resumption else None
    if parts.arguments.verbose > 0:
        print(
            f"Fitting {n_folds} folds for each of {n_settings} candidates,",
            f"totalling {len(fits)} fits",
        )
    while True:
        with ExitStack() as stack:
            dispatcher = parts.open_dispatcher(
                stack, plan, store, Deadline(None), title, is_exact=True
            )
            try:
                for _ in dispatcher.obtain(fits, not_after=lambda: math.inf, guess=list):
                    dispatcher.reporter.advance(rows, leader=None)
                dispatcher.finish()
            except StaleFitsError:  # the store has dropped them
                continue
        outcomes = [dispatcher.outcomes[fit] for fit in fits]
        return Evaluated(outcomes, dispatcher.n_trainings, store.n_reused if store else 0)
