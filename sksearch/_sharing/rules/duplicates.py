"""Settings that differ only in what cannot matter are one model."""

from collections.abc import Iterable
from dataclasses import replace

from sksearch._compat import reads_probabilities
from sksearch._sharing.equivalents import MARKERS, Marks
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import FoldData
from sksearch._sharing.known_models import KERNEL_SVMS
from sksearch._sharing.relabelling import relabelled
from sksearch._sharing.rule import Reach, Rest, Rule, Served, grouped, listed
from sksearch._sharing.setting import Setting

_TRIED_IN_SELF_TEST = {
    "min_samples_split": {"min_samples_split": [2, 3], "max_features": ["sqrt", 2]},
    "coef0": {"coef0": [0.0, 1.0]},
}


class FeatureCounts(Rule):
    """Behind other steps, only a worker can tell which values of `max_features` are the same."""

    reach = Reach.ONE_TASK

    def key(self, setting: Setting) -> Setting | None:
        is_open = setting.n_features is None and "max_features" in setting.params
        return setting.ignoring(["max_features"]) if is_open and setting.values else None

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        yield from ()  # having brought them together, it leaves them to `Duplicates`


class Duplicates(Rule):
    is_free = True

    def key(self, setting: Setting) -> Setting | None:
        if not (values := setting.values):
            return None
        marks = _marks(setting)
        if type(setting.base) in KERNEL_SVMS and values.get("probability") is True:
            # The five further fits that calibrate them change neither labels nor decisions.
            is_unread = not setting.needs_model and not reads_probabilities(setting.scorer)
            setting = setting.with_params(probability=False) if is_unread else setting
        return setting.marked(marks)

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        keys = {each: self.key_of(each) or each for each in settings}
        groups = grouped(settings, lambda each: (keys[each].identity, each.fit.resources))
        by_first = {group[0].fit: group for group in groups}
        for fit, fitted in rest.serve([keys[group[0]] for group in groups], data):
            if fitted.error:  # the others get a plain fit each, and so their own message
                yield fit, fitted
                continue
            for setting in by_first[fit]:
                served = replace(
                    fitted, is_fresh=False, score_time=fitted.score_time * (setting.fit == fit)
                )
                if setting.needs_model and (marks := _marks(setting)):
                    model = relabelled(fitted.model, setting.values, marks)
                    served = replace(served, model=model, scores={})
                yield setting.fit, served

    def example(self, setting: Setting) -> Example:
        grid = next((v for k, v in _TRIED_IN_SELF_TEST.items() if k in setting.values), {})
        return Example.of(setting, grid, min_samples_leaf=2)

    def describe(self, n_settings: int, n_keys: int, varied: Iterable[str]) -> str | None:
        if n_keys == n_settings:
            return None
        return (
            f"{n_settings} settings are {n_keys} distinct models, since some values of "
            f"{listed(varied)} have no effect or the same one."
        )


def _marks(setting: Setting) -> Marks:
    """Only for what the space varies, and for what that may equal in another dict of the space."""
    values = setting.values
    marks = MARKERS[type(setting.base)](values, setting.n_features)
    return {name: mark for name, mark in marks.items() if name in setting.params}
