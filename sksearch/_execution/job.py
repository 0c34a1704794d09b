"""What all fits of a search have in common."""

from dataclasses import dataclass
from typing import Any

from sksearch._budgets.libraries import adapter_for
from sksearch._budgets.nesting import nested_models
from sksearch._execution.worker.devices import Devices
from sksearch._inputs import Inputs
from sksearch._resource import Resource
from sksearch._sharing.cache import Cache
from sksearch._sharing.chain import Chain


@dataclass(frozen=True, kw_only=True)
class Job:
    """It goes to each worker once, so that a task need not carry the data."""

    estimator: Any
    inputs: Inputs
    resource: Resource
    seed: int | None  # None leaves unseeded models to the global generators
    raise_errors: bool  # error_score="raise"
    raise_multimetric_errors: bool = False  # those of no single metric, as scikit-learn does
    return_train_score: bool
    counts_work: bool = False  # of each fit, for a race's costs
    chain: Chain
    cache: Cache
    devices: Devices | None = None
    max_fit_time: float | None = None
    may_start_on_a_thread: bool = False  # while worker processes are starting
    # The rest depends on where the fits run.
    in_callers_process: bool = True
    owns_globals: bool = True  # whether a fit may borrow the global generators
    threads_per_fit: int | None = None

    def must_raise(self, resources: int) -> bool:
        """A failure at a small budget may be the budget's fault, so it never raises."""
        return self.raise_errors and self.resource.maximum in (None, resources)

    def warm_up(self) -> None:
        """Do the imports that would otherwise count as time of the first fit."""
        for model in nested_models(self.estimator):
            adapter_for(model).warm_up()
