"""Getting the folds, their problems and their threads ready for a search."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sksearch._compat import num_samples
from sksearch._hypergradient.folds import PreparedFold
from sksearch._hypergradient.groups.columns import Groups
from sksearch._hypergradient.iterations import DescentOptions, Iterations
from sksearch._hypergradient.log import IterationLog
from sksearch._hypergradient.scoring.metric import deciding_metric
from sksearch._hypergradient.threads import count_threads, fold_threads
from sksearch._hypergradient.tuning import Tuning
from sksearch._inputs import Fold, Inputs
from sksearch._randomness import derive_seed
from sksearch._warning_scope import warning_scope


@contextmanager
def prepared_iterations(
    tuning: Tuning,
    settings: DescentOptions,
    inputs: Inputs,
    splits: list[Fold],
    log: IterationLog,
    feature_groups: Any,
    n_jobs: int | None,
) -> Iterator[Iterations]:
    model, scoring = tuning.model, settings.scoring
    model.metric = deciding_metric(inputs.scorer, scoring.refit)
    n_threads = count_threads(n_jobs, len(splits))
    sizes = [(len(train), len(test)) for train, test in splits]
    model.check_memory(sizes, n_threads, num_samples(inputs.X) if scoring.refit else 0)

    @contextmanager
    def noting_failure(number: int) -> Iterator[None]:
        """A fold can be done without only if `error_score` gives it a number, and one is left."""
        try:
            yield
        except Exception as error:
            log.failures[number] = error
            has_no_number = scoring.error_score == "raise" or math.isnan(scoring.error_score)
            if has_no_number or len(log.failures) == len(splits):
                raise

    def set_up_problem(number: int) -> None:
        with noting_failure(number):
            folds[number].set_up_problem()

    folds = {}
    for number, split in enumerate(splits):
        with noting_failure(number):
            seed = derive_seed(settings.seed, "steps", number)
            folds[number] = PreparedFold(tuning, inputs, split, scoring, seed)
    groups = None
    if feature_groups is not None:
        groups = Groups(feature_groups, [fold.train.X.shape[1] for fold in folds.values()])
    work = model.work(folds[min(folds)].train)
    with warning_scope(), fold_threads(work, n_threads) as mapper:
        list(mapper(set_up_problem, list(folds)))
        usable = [folds.pop(number) for number in list(folds) if number not in log.failures]
        yield Iterations(tuning, usable, groups, settings, mapper, log.add)
