"""A setting that a space lists twice is fitted and scored once."""

from dataclasses import replace

from sksearch._sharing.fold_data import FoldData
from sksearch._sharing.rule import Rest, Rule, Served, grouped
from sksearch._sharing.setting import Setting


class Repeats(Rule):
    def key(self, setting: Setting) -> Setting:
        return setting

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        groups = grouped(settings, lambda each: (each.identity, each.fit.resources))
        others = {first.fit: later for first, *later in groups}
        for fit, fitted in rest.serve([group[0] for group in groups], data):
            yield fit, fitted
            for other in others[fit]:
                yield other.fit, replace(fitted, is_fresh=False, score_time=0.0)
