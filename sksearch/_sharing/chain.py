"""Rules in a row. Each serves what it can, and a plain fit serves the rest."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

from sksearch._sharing.fold_data import FoldData
from sksearch._sharing.plain import fit_plainly
from sksearch._sharing.rule import Reach, Rule, Served
from sksearch._sharing.self_test import is_trusted
from sksearch._sharing.setting import Setting


class Keys(NamedTuple):
    """A setting's identity after the rules of each `Reach`, and of the smaller ones."""

    unit: Hashable
    group: Hashable
    cached: Hashable
    scope: Hashable | None  # None if no rule keeps work for it in the cache


class Chain:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self.rules = tuple(rules)
        self._rest = Chain(rules[1:]) if rules else self

    def serve(self, settings: list[Setting], data: FoldData) -> Served:
        chain = self
        while chain.rules:
            rule, chain = chain.rules[0], chain._rest
            if not (taken := [setting for setting in settings if self.key(rule, setting)]):
                continue
            left = {setting.fit: setting for setting in settings}
            try:
                for fit, fitted in rule.serve(taken, data, chain):
                    del left[fit]
                    yield fit, fitted
            except Exception as error:
                self.give_way(rule, error)
            if not (settings := list(left.values())):
                return
        yield from fit_plainly(settings, data)

    def refit(self, setting: Setting, data: tuple[Any, ...]) -> None:
        """Fit the setting's `base` itself."""
        for rule in self.rules:
            try:
                if self.key(rule, setting) and (fitted := rule.refit(setting, data)) is not None:
                    vars(setting.base).update(vars(fitted))
                    return
            except Exception as error:
                self.give_way(rule, error)
        with ExitStack() as stack:
            for rule, inner, key in self.applied(setting):
                if key:
                    stack.enter_context(rule.around_refit(inner, setting.base))
            setting.base.fit(*data, **setting.fit_params)

    def key(self, rule: Rule, setting: Setting) -> Setting | None:
        """None if the rule stands aside."""
        try:
            key = rule.key_of(setting)
        except Exception:  # a value that the estimator will refuse
            key = setting.keys[rule] = None
        return key if key and is_trusted(rule, setting, _PLAIN) else None

    def give_way(self, rule: Rule, error: Exception) -> None:
        """Nothing is reported: if the fault lies with a setting, its plain fit will show it."""

    def applied(self, setting: Setting) -> Iterator[tuple[Rule, Setting, Setting | None]]:
        """Each rule, the setting as the earlier ones leave it, and the rule's key for that."""
        for rule in self.rules:
            key = self.key(rule, setting)
            yield rule, setting, key
            setting = key or setting

    def unit_of(self, setting: Setting) -> Hashable:
        return self.keys(setting).unit

    def keys(self, setting: Setting) -> Keys:
        last, uses_cache = setting, False
        kept: list[dict[str, Hashable]] = [{}, {}]  # choices that only farther rules leave out
        for rule, before, key in self.applied(setting):
            if key is None:
                continue
            last, uses_cache = key, uses_cache or rule.uses_cache
            for reach in range(rule.reach):
                kept[reach] |= {k: v for k, v in before.choices.items() if k not in key.choices}
        unit, group = (
            (last.identity, frozenset(kept[reach].items()))
            for reach in (Reach.ONE_FIT, Reach.ONE_TASK)
        )
        return Keys(unit, group, last.identity, (last.scope,) if uses_cache else None)


_PLAIN = Chain([])
