"""Putting together the parts that get a search's fits done."""

import math
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

from sksearch._budgets.configuring import configured
from sksearch._budgets.libraries import is_library_code
from sksearch._budgets.rows import RowSubsets
from sksearch._budgets.training import seeded_fit
from sksearch._checkpoint.file import CheckpointFile
from sksearch._checkpoint.keys import FitKeys
from sksearch._checkpoint.resumption import Resumption
from sksearch._checkpoint.store import FitStore
from sksearch._compat import metric_of, only_reads_predictions, single_scorers
from sksearch._estimators.arguments import ExecutionArguments
from sksearch._execution.driver.clock import Deadline
from sksearch._execution.driver.dispatcher import Dispatcher
from sksearch._execution.driver.grid_reporter import GridReporter
from sksearch._execution.driver.paused import PausedModels, memory_limit
from sksearch._execution.driver.progress import Progress
from sksearch._execution.driver.queue import Queue
from sksearch._execution.driver.reporter import Reporter
from sksearch._execution.driver.tasks import TaskMaker
from sksearch._execution.driver.time_limit import TimeLimit
from sksearch._execution.job import Job
from sksearch._execution.pools.backends import check_fits_can_be_ended, count_workers, open_pool
from sksearch._execution.worker.devices import Devices
from sksearch._inputs import Fold, Inputs
from sksearch._interrupts import interrupts_resurface
from sksearch._policy.protocol import Plan
from sksearch._randomness import derive_seed, may_borrow_globals
from sksearch._resource import Resource
from sksearch._scratch import Scratch
from sksearch._sharing.cache import Cache
from sksearch._sharing.chain import Chain
from sksearch._sharing.families import Families
from sksearch._sharing.planner import Planner
from sksearch._sharing.rules import RULES
from sksearch._space.candidates import Candidates


def open_checkpoint(
    stack: ExitStack, search: Any, arguments: ExecutionArguments, inputs: Inputs
) -> tuple[Resumption, ExecutionArguments]:
    """The arguments get a copy of the estimator, which may take the first run's initial weights."""
    file = stack.enter_context(closing(CheckpointFile(search.checkpoint)))
    arguments = replace(arguments, estimator=configured(arguments.estimator, {}))
    return Resumption(file, arguments.estimator, search.scoring, inputs), arguments


@dataclass(kw_only=True)
class Parts:
    arguments: ExecutionArguments
    inputs: Inputs
    folds: list[Fold]
    seed: int | None
    candidates: Candidates
    listed_values: list[tuple[str, Any]]  # by parameter, all that are known beforehand
    resource: Resource
    subsets: RowSubsets
    families: Families | None = None

    def __post_init__(self) -> None:
        arguments = self.arguments
        self.n_workers = count_workers(arguments.n_jobs, len(arguments.devices or ()) or None)
        if arguments.seconds_per_fit() is not None:
            check_fits_can_be_ended(self.n_workers)
        self.planner = Planner(
            chain=Chain(RULES if arguments.share else []),
            estimator=configured(arguments.estimator, {}),
            inputs=self.inputs,
            candidates=self.candidates,
            resource=self.resource,
            families=self.families,
        )

    def fit_keys(self) -> FitKeys:
        return FitKeys(self.candidates, self.listed_values, self.resource, self.subsets)

    def open_store(self, resumption: Resumption) -> FitStore:
        assert self.seed is not None
        with_train = self.arguments.return_train_score
        return resumption.open_store(
            self.seed, self.folds, self.fit_keys(), self.n_workers, with_train
        )

    def _rows_of(self, fold: int, resources: int) -> Fold:
        train, test = self.folds[fold]
        return (self.subsets.rows(fold, resources) if self.resource.is_rows else train), test

    def open_dispatcher(
        self,
        stack: ExitStack,
        plan: Plan,
        store: FitStore | None,
        deadline: Deadline,
        title: str,
        is_exact: bool = False,
    ) -> Dispatcher:
        """Its workers, files and progress bar last as long as the stack.

        A search that `is_exact` asks for all its fits at once, and reports as scikit-learn does.
        """
        arguments, resource, n_folds = self.arguments, self.resource, len(self.folds)
        scratch = stack.enter_context(closing(Scratch(is_tracked=True)))
        job = Job(
            estimator=self.planner.estimator,
            inputs=self.inputs,
            resource=resource,
            seed=self.seed,
            raise_errors=arguments.error_score == "raise",
            raise_multimetric_errors=is_exact,
            return_train_score=arguments.return_train_score,
            counts_work=not is_exact or store is not None,  # a race may reuse the stored fits
            chain=self.planner.chain,
            cache=Cache(memory_limit()),
            devices=Devices(arguments.devices, scratch.path()) if arguments.devices else None,
            max_fit_time=arguments.seconds_per_fit(),
            may_start_on_a_thread=is_exact and self._runs_as_well_on_a_thread(),
        )
        stack.callback(job.cache.clear)  # the refit may need the memory, also that of a device
        pool = stack.enter_context(open_pool(job, self.n_workers, arguments.pre_dispatch, scratch))
        if arguments.refit:
            job.warm_up()  # while the workers start
        if store:
            levels = (level for bracket in plan.brackets for level in bracket.levels)
            store.begin(self.fit_keys(), lowest_budget=min(levels, default=resource.minimum))
        progress = Progress(arguments.verbose, plan.resources() * n_folds, title)
        paused = PausedModels(scratch, memory_limit())
        tasks = TaskMaker(planner=self.planner, rows_of=self._rows_of, paused=paused)
        is_timed = math.isfinite(deadline.seconds) or job.max_fit_time is not None
        # A fit that hangs would keep the finished ones of its bundle from the checkpoint.
        may_bundle, reporter = is_exact and store is None, GridReporter if is_exact else Reporter
        return Dispatcher(
            pool=pool,
            job=job,
            tasks=tasks,
            queue=Queue(tasks, self.n_workers, is_timed, may_bundle),
            limit=TimeLimit(deadline, resource.maximum, math.ceil(n_folds / self.n_workers)),
            reporter=reporter(stack.enter_context(progress), resource.name, n_folds),
            store=store,
        )

    def _runs_as_well_on_a_thread(self) -> bool:
        """A user's code may count on a process of its own, and a limit needs one."""
        arguments, inputs = self.arguments, self.inputs
        if self.n_workers == 1 or arguments.devices or arguments.seconds_per_fit() is not None:
            return False
        scorers = single_scorers(inputs.scorer)
        code = [
            arguments.estimator,
            self.listed_values,
            inputs.fit_params,
            *map(metric_of, scorers),
        ]
        return only_reads_predictions(inputs.scorer) and is_library_code(code)

    def refit(self, params: dict[str, Any]) -> tuple[Any, float]:
        """The estimator fitted on all rows, and the seconds that took."""
        estimator, inputs = configured(self.arguments.estimator, params), self.inputs
        data = (inputs.X,) if inputs.y is None else (inputs.X, inputs.y)
        seed = None if self.seed is None else derive_seed(self.seed, "refit")
        start = time.perf_counter()
        with seeded_fit(estimator, seed, owns_globals=may_borrow_globals()), interrupts_resurface():
            self.planner.refit(estimator, data)
        return estimator, time.perf_counter() - start
