"""What `plan(...).sharing` says."""

from collections import defaultdict
from collections.abc import Iterator
from inspect import signature
from typing import Any

from sksearch._sharing.chain import Chain
from sksearch._sharing.rule import Rule
from sksearch._sharing.setting import Setting

_MOST_SETTINGS_EXAMINED = 12  # for what keeps a rule from serving them


def describe_sharing(chain: Chain, settings: list[Setting]) -> list[str]:
    if not chain.rules:
        return ["Nothing is shared, because share=False."]
    served: dict[Rule, list[tuple[Setting, Setting]]] = defaultdict(list)
    passed_over: dict[Rule, list[Setting]] = defaultdict(list)
    for setting in settings:
        for rule, before, key in chain.applied(setting):
            if key:
                served[rule].append((before, key))
            else:
                passed_over[rule].append(before)
    sentences = [rule.describe(*_counted(served[rule])) for rule in chain.rules if served[rule]]
    if n_repeats := len(settings) - len({each.identity for each in settings}):
        sentences.insert(0, f"Of {len(settings)} settings, {n_repeats} repeat an earlier one.")
    for rule, others in passed_over.items():
        step = -(-len(others) // _MOST_SETTINGS_EXAMINED)
        sentences += [
            f"{rule.subject} could be shared but for {obstacle}."
            for setting in (others[::step] if rule.subject else ())
            for obstacle in _obstacles(chain, rule, setting)
        ]
    found = list(dict.fromkeys(filter(None, sentences)))
    return found or ["Nothing is known that these fits have in common, so each is plain."]


def _counted(pairs: list[tuple[Setting, Setting]]) -> tuple[int, int, list[str]]:
    """The distinct settings, their keys, and the parameters in which those with one key differ."""
    by_key: dict[Any, list[Setting]] = defaultdict(list)
    for before, key in pairs:
        by_key[key.identity].append(before)
    varied = {
        name
        for first, *others in by_key.values()
        for other in others
        for name, _ in first.choices.items() ^ other.choices.items()
    }
    n_settings, n_keys = (
        len({each.identity for each in side}) for side in zip(*pairs, strict=True)
    )
    return n_settings, n_keys, sorted(varied)


def _obstacles(chain: Chain, rule: Rule, setting: Setting) -> Iterator[str]:
    """Each single change after which the rule would serve the setting."""

    def helps(changed: Setting) -> bool:
        key = chain.key(rule, changed)
        return key is not None and not setting.choices.keys() <= key.choices.keys()

    if setting.needs_model and helps(setting.changed(needs_model=False)):
        yield "a scorer or a wrapper that needs the whole model"
    for name in setting.fit_params:
        others = {key: value for key, value in setting.fit_params.items() if key != name}
        if helps(setting.changed(fit_params=others)):
            yield f"the fit parameter {name}"
    try:
        declared = signature(type(setting.base)).parameters
        values = setting.model.get_params(deep=False)
    except Exception:  # `fit` will say what is wrong
        return
    for name, value in values.items():
        default = declared[name].default if name in declared else None
        is_changed = isinstance(value, int | float | str) and value != default
        if is_changed and helps(setting.with_params(**{name: default})):
            yield f"{name}={value!r}"
