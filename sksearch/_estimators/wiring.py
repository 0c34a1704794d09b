"""Putting together the parts that carry out a budgeted search."""

import math
from contextlib import ExitStack, closing

from sksearch._budgets.step_cache import StepCache
from sksearch._estimators.setup import Setup
from sksearch._execution.checkpoint.keys import FitKeys
from sksearch._execution.checkpoint.store import FitStore
from sksearch._execution.clock import Deadline
from sksearch._execution.devices import Devices
from sksearch._execution.dispatcher import Dispatcher
from sksearch._execution.job import Job, configured
from sksearch._execution.paused import PausedModels, memory_limit
from sksearch._execution.progress import Progress
from sksearch._execution.reporter import Reporter
from sksearch._execution.runner import Runner
from sksearch._execution.tasks import TaskMaker
from sksearch._execution.time_limit import TimeLimit
from sksearch._execution.workers.backends import open_pool
from sksearch._results.record import Record
from sksearch._schedules.schedule import Schedule
from sksearch._scratch import Scratch


def fit_keys(setup: Setup) -> FitKeys:
    return FitKeys(setup.candidates, setup.resource, setup.subsets)


def open_runner(
    stack: ExitStack,
    setup: Setup,
    *,
    schedule: Schedule,
    record: Record,
    store: FitStore | None,
    deadline: Deadline,
    title: str,
) -> Runner:
    """Its workers, files and progress bar last as long as the stack."""
    arguments, resource, n_folds = setup.arguments, setup.resource, len(setup.folds)
    scratch = stack.enter_context(closing(Scratch(is_tracked=True)))
    job = Job(
        estimator=configured(arguments.estimator, {}),
        inputs=setup.inputs,
        resource=resource,
        seed=setup.seed,
        raise_errors=arguments.error_score == "raise",
        return_train_score=arguments.return_train_score,
        cache=StepCache(memory_limit()),
        devices=Devices(arguments.devices, scratch.path()) if arguments.devices else None,
        max_fit_time=arguments.seconds_per_fit(),
    )
    pool = stack.enter_context(open_pool(job, setup.n_workers, arguments.pre_dispatch, scratch))
    if arguments.refit:
        job.warm_up()  # while the workers start
    if store:
        levels = (level for bracket in schedule.plan.brackets for level in bracket.levels)
        store.begin(fit_keys(setup), lowest_budget=min(levels, default=resource.minimum))
    total = schedule.plan.resources() * n_folds
    progress = stack.enter_context(Progress(arguments.verbose, total, title))
    tasks = TaskMaker(
        candidates=setup.candidates,
        families=setup.families,
        resource=resource,
        rows_of=setup.rows_of,
        paused=PausedModels(scratch, memory_limit()),
    )
    limit = TimeLimit(deadline, resource.maximum, n_waves=math.ceil(n_folds / setup.n_workers))
    reporter = Reporter(progress, resource.name, n_folds)
    dispatcher = Dispatcher(
        pool=pool, job=job, tasks=tasks, limit=limit, reporter=reporter, store=store
    )
    return Runner(
        schedule=schedule,
        dispatcher=dispatcher,
        tasks=tasks,
        record=record,
        limit=limit,
        reporter=reporter,
    )
