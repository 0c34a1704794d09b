"""What a sharing rule is."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Protocol

from sksearch._budgets.freezing import PausedModel
from sksearch._budgets.work import work_of
from sksearch._results.outcome import Scores
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import FoldData, Side
from sksearch._sharing.predictions import Predictions
from sksearch._sharing.setting import Setting
from sksearch._trials import Fit


@dataclass(eq=False)
class Training:
    """One run of training. The settings that it serves divide its seconds among them."""

    n_fits: int = 1  # the final estimators that it trained; none if an earlier task did


@dataclass(kw_only=True)
class Fitted:
    """What a plain fit of a setting would give.

    Unless the setting `needs_model`, `model` only has to predict alike from `data.features`, and
    may be None if `scores` are complete.
    """

    model: Any
    data: FoldData
    training: Training = field(default_factory=Training)
    weight: float = 1.0  # in the division of the training's seconds
    error: Exception | None = None  # of a plain fit
    paused: PausedModel | None = None
    is_fresh: bool = False  # just trained, so that its scorer draws on from the same generators
    scores: dict[Side, Scores] = field(default_factory=dict)  # the worker adds those it lacks
    score_time: float = 0.0  # that a rule spent on them
    reached: dict[str, float] | None = None  # depth and leaves, where `model` cannot show them
    work: float | None = None  # likewise

    def counted_work(self, setting: Setting) -> float | None:
        if self.work is None and self.model is not None and self.data.workspace.counts_work:
            model = self.model.like if isinstance(self.model, Predictions) else self.model
            self.work = work_of(model, counts_iterations=setting.budget is None)
        return self.work


Served = Iterator[tuple[Fit, Fitted]]


class Rest(Protocol):
    """The later rules, which end in a plain fit."""

    def serve(self, settings: list[Setting], data: FoldData) -> Served: ...

    def unit_of(self, setting: Setting) -> Hashable: ...


class Reach(IntEnum):
    """How close together the driver must keep the settings that have one key."""

    ONE_FIT = 0  # one training surely serves them, so they are never parted
    ONE_TASK = 1  # it may, so they are parted only if workers would idle
    ONE_WORKER = 2  # they meet in a worker's cache, so they run one after another


class Rule:
    reach = Reach.ONE_FIT
    is_free = False  # whether settings with one key cost no more than one of them
    uses_cache = False  # for work that is worth keeping a fold on one worker
    depends_on_the_platform = False  # so that it tests itself on any version
    subject = ""  # what it shares, for a sentence on what keeps it from that

    def key(self, setting: Setting) -> Setting | None:
        """The setting less all that the shared work does not depend on; None to stand aside.

        Later rules shorten it further. It sees no data, since the driver groups fits by it.
        """
        raise NotImplementedError

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        """Yield each setting's result, which is scored before this resumes.

        The settings that it leaves out, also by raising, go on to `rest` unchanged.
        """
        raise NotImplementedError

    def refit(self, setting: Setting, data: tuple[Any, ...]) -> Any:
        """A true model of all the rows, where the rule has a quicker way to one; or else None."""
        return None

    def around_refit(self, setting: Setting, estimator: Any) -> AbstractContextManager[Any]:
        """Entered while the `estimator` that holds the setting's model is fitted on all rows."""
        return nullcontext()

    def example(self, setting: Setting) -> Example | None:
        """Tiny models like this one, if the rule leans on a library's insides."""
        return None

    def variant(self, setting: Setting) -> Hashable:
        """Beside the model's class, what needs an example of its own."""
        return None

    def describe(self, n_settings: int, n_keys: int, varied: Iterable[str]) -> str | None:
        """A sentence for `plan`. Settings with the same key differ in the `varied` parameters."""
        return None

    def key_of(self, setting: Setting) -> Setting | None:
        if self not in setting.keys:
            key = self.key(setting)
            setting.keys[self] = True if key is setting else key  # a cycle would outlive the task
        key = setting.keys[self]
        return setting if key is True else key

    def groups(self, settings: list[Setting]) -> list[list[Setting]]:
        """Those with the same key."""
        return grouped(settings, lambda each: (self.key_of(each) or each).identity)


def grouped(settings: Iterable[Setting], key: Callable[[Setting], Hashable]) -> list[list[Setting]]:
    groups = defaultdict(list)
    for setting in settings:
        groups[key(setting)].append(setting)
    return list(groups.values())


def listed(names: Iterable[str], conjunction: str = "and") -> str:
    *first, last = list(names) or [""]
    return f"{', '.join(first)} {conjunction} {last}" if first else last
