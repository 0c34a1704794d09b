"""One model serves every count of its trees or epochs, and goes on where it was paused."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from sksearch._budgets.freezing import PausedModel
from sksearch._budgets.libraries import adapter_for
from sksearch._budgets.request import TrainingRequest
from sksearch._budgets.step_counts import is_count
from sksearch._budgets.training import train_to_each
from sksearch._interrupts import interrupts_resurface
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import FoldData
from sksearch._sharing.plain import request_for
from sksearch._sharing.rule import Fitted, Rest, Rule, Served, Training, grouped, listed
from sksearch._sharing.setting import Setting, StepBudget


class Counts(Rule):
    subject = "The counts of trees or epochs"

    def key(self, setting: Setting) -> Setting | None:
        if (steps := steps_of(setting)) is None:
            return None
        if _can_share(setting, steps, setting.fit_params):
            return setting.ignoring([steps.parameter])
        is_only_the_budget = steps is setting.budget and not steps.is_searched
        return setting if is_only_the_budget else None  # it may still be paused

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        for group in self.groups(settings):
            if len(group) == 1 and not is_continued(group[0]):
                continue  # nothing to share, so the later rules get it
            yield from _train_to_each(group, data)

    def example(self, setting: Setting) -> Example:
        adapter = adapter_for(setting.base)
        name = str(adapter.step_parameter(model := adapter.tiny_model(setting.base)))
        return Example(model, {name: [2, 4]}, count=name)

    def describe(self, n_settings: int, n_keys: int, varied: Iterable[str]) -> str | None:
        return None if n_keys == n_settings else f"One model serves every {listed(varied)}."


def steps_of(setting: Setting) -> StepBudget | None:
    """Its count of trees or epochs, if the space or the budget sets one."""
    adapter = adapter_for(setting.base)
    if adapter.step_parameter(setting.base) is None:
        return None
    is_renamed = not setting.params.keys().isdisjoint(adapter.aliases)
    name = adapter.step_parameter(setting.model if is_renamed else setting.base)
    if setting.budget and setting.budget.parameter == name:
        return setting.budget
    if name is None or not is_count(count := setting.params.get(name, 0)):
        return None
    return StepBudget(name, int(count), int(count), is_searched=True, will_pause=False)


def is_continued(setting: Setting) -> bool:
    """Whether it starts from a paused model, or is to leave one."""
    return bool(setting.budget and (setting.budget.will_pause or setting.budget.paused))


def _can_share(setting: Setting, steps: StepBudget, fit_params: dict[str, Any]) -> bool:
    request = TrainingRequest(None, None, fit_params, 0, steps.parameter, scorer=setting.scorer)
    return adapter_for(setting.base).can_share(setting.model, request)


def _train_to_each(group: list[Setting], data: FoldData) -> Served:
    budgets = {each: steps for each in group if (steps := steps_of(each))}
    group = sorted(group, key=lambda each: (budgets[each].target, not budgets[each].will_pause))
    by_count = {
        budgets[alike[0]].target: alike for alike in grouped(group, lambda s: budgets[s].target)
    }
    last = by_count[max(by_count)][0]
    digest = data.digest if is_continued(last) else ""
    paused = budgets[last].paused
    if paused and paused.features_digest != digest:
        paused = None  # another worker's earlier steps drew other random numbers
    with ExitStack() as stack:

        def prepare(count: int) -> tuple[Any, TrainingRequest]:
            setting = by_count[count][0]
            model, steps = setting.build(), budgets[setting]
            stack.enter_context(data.isolated(model, fit=setting.fit))
            pauses = steps.will_pause and setting is last
            fields = {"parameter": steps.parameter, "full": steps.full, "will_pause": pauses}
            request = request_for(model, data, target=count, **fields)
            # Only now is it known which fit parameters are routed to the model.
            if len(by_count) > 1 and not _can_share(setting, steps, request.fit_params):
                raise LookupError("These fit parameters keep the counts from sharing a model.")
            return model, request

        models, training = train_to_each(list(by_count), prepare, paused), Training()
        while True:
            try:
                with interrupts_resurface():
                    trained = next(models, None)
            except Exception as error:
                if len(group) > 1 or paused:  # a plain fit may not fail
                    raise
                yield last.fit, Fitted(model=None, data=data, error=error)
                return
            if trained is None:
                return
            training = Training() if trained.is_from_scratch else training
            fitted = Fitted(
                model=trained.model,
                data=data,
                training=training,
                weight=trained.steps,
                paused=_marked(trained.paused, digest),
                is_fresh=not trained.is_cut_back,
            )
            for setting in by_count[trained.steps]:
                yield setting.fit, fitted


def _marked(paused: PausedModel | None, digest: str) -> PausedModel | None:
    return replace(paused, features_digest=digest) if paused and digest else paused
