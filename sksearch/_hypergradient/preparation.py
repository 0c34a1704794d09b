"""Getting the folds, their problems and their threads ready for a search."""

import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from sksearch._compat import num_samples, only_reads_predictions, reads_probabilities
from sksearch._hypergradient.fold_steps import SharedSteps
from sksearch._hypergradient.folds import PreparedFold
from sksearch._hypergradient.groups.columns import Groups
from sksearch._hypergradient.iterations import DescentOptions, Iterations
from sksearch._hypergradient.log import SearchLog
from sksearch._hypergradient.models.base import Model
from sksearch._hypergradient.scoring.metric import deciding_metric
from sksearch._hypergradient.threads import count_threads, fold_threads
from sksearch._hypergradient.tuning import Tuning
from sksearch._inputs import Fold, Inputs
from sksearch._results.outcome import Outcome
from sksearch._warning_scope import warning_scope


def prepare_model(
    model: Model, settings: DescentOptions, inputs: Inputs, splits: list[Fold], n_jobs: int | None
) -> None:
    """Tell it how it is scored, and refuse a search that is too large before any work."""
    scorer, refit = inputs.scorer, settings.scoring.refit
    model.metric = deciding_metric(scorer, refit)
    model.needs_probabilities = not only_reads_predictions(scorer) or reads_probabilities(scorer)
    sizes = [(len(train), len(test)) for train, test in splits]
    n_refit = num_samples(inputs.X) if refit else 0
    model.check_memory(sizes, count_threads(n_jobs, len(splits)), n_refit)


@contextmanager
def prepared_iterations(
    tuning: Tuning,
    settings: DescentOptions,
    steps: SharedSteps,
    log: SearchLog,
    feature_groups: Any,
    n_jobs: int | None,
) -> Iterator[Iterations]:
    model, scoring, splits = tuning.model, settings.scoring, steps.splits
    failures: dict[int, Outcome] = {}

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
    with warning_scope(), fold_threads(work, count_threads(n_jobs, len(splits))) as mapper:
        list(mapper(set_up_problem, list(folds)))
        usable = [folds.pop(number) for number in list(folds) if number not in failures]
        yield Iterations(
            tuning, usable, groups, settings, mapper, partial(log.add_iteration, tuning, failures)
        )
