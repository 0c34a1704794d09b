"""Getting the folds, their problems and their threads ready for a search."""

import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from sksearch._compat import num_samples
from sksearch._hypergradient.fold_steps import SharedSteps
from sksearch._hypergradient.folds import PreparedFold
from sksearch._hypergradient.groups.columns import Groups
from sksearch._hypergradient.iterations import DescentOptions, Iterations
from sksearch._hypergradient.log import SearchLog
from sksearch._hypergradient.scoring.metric import deciding_metric
from sksearch._hypergradient.threads import count_threads, fold_threads
from sksearch._hypergradient.tuning import Tuning
from sksearch._results.outcome import Outcome
from sksearch._warning_scope import warning_scope


@contextmanager
def prepared_iterations(
    tuning: Tuning,
    settings: DescentOptions,
    steps: SharedSteps,
    log: SearchLog,
    feature_groups: Any,
    n_jobs: int | None,
) -> Iterator[Iterations]:
    model, scoring, inputs, splits = tuning.model, settings.scoring, steps.inputs, steps.splits
    failures: dict[int, Outcome] = {}
    model.metric = deciding_metric(inputs.scorer, scoring.refit)
    n_threads = count_threads(n_jobs, len(splits))
    sizes = [(len(train), len(test)) for train, test in splits]
    model.check_memory(sizes, n_threads, num_samples(inputs.X) if scoring.refit else 0)

    @contextmanager
    def noting_failure(number: int) -> Iterator[None]:
        """A fold can be done without only if `error_score` gives it a number, and one is left."""
        try:
            yield
        except Exception:
            failures[number] = Outcome(fit_error=traceback.format_exc())
            has_no_number = scoring.error_score == "raise" or math.isnan(scoring.error_score)
            if has_no_number or len(failures) == len(splits):
                raise

    def set_up_problem(number: int) -> None:
        with noting_failure(number):
            folds[number].set_up_problem()

    folds = {}
    for number in range(len(splits)):
        with noting_failure(number):
            fitted = steps.on_fold(number, tuning.estimator, tuning.fixed)
            folds[number] = PreparedFold(tuning, fitted, scoring)
    groups = None
    if feature_groups is not None:
        groups = Groups(feature_groups, [fold.train.X.shape[1] for fold in folds.values()])
    work = model.work(folds[min(folds)].train)
    with warning_scope(), fold_threads(work, n_threads) as mapper:
        list(mapper(set_up_problem, list(folds)))
        usable = [folds.pop(number) for number in list(folds) if number not in failures]
        yield Iterations(
            tuning, usable, groups, settings, mapper, partial(log.add_iteration, tuning, failures)
        )
