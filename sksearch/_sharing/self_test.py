"""A rule that leans on a library's insides first tries itself on any version that it does not know.

It stands aside unless some tiny models predict exactly as their plain fits do.
"""

import sys
from contextlib import nullcontext
from functools import cache
from typing import Any

import numpy as np

from sksearch._randomness import may_borrow_globals, seeded_globals
from sksearch._sharing.example import Example
from sksearch._sharing.rule import Fitted, Rest, Rule
from sksearch._sharing.setting import Setting
from sksearch._warning_scope import silenced, warning_scope

# The drawn tests have passed on these.
CHECKED_VERSIONS = {
    "sklearn": ("1.6", "1.7", "1.8", "1.9", "1.10"),
    "imblearn": ("0.14",),
    "xgboost": ("3.2",),
    "lightgbm": ("4.7",),
    "catboost": ("1.2",),
    "skorch": ("1.4",),
    "torch": ("2.13",),
}
_verdicts: dict[Any, bool] = {}


def is_trusted(rule: Rule, setting: Setting, plain: Rest) -> bool:
    cls: Any = type(setting.base)
    if not rule.depends_on_the_platform and has_checked_versions(cls):
        return True
    key = type(rule), cls, rule.variant(setting)
    if key not in _verdicts:
        borrowing = seeded_globals(0) if may_borrow_globals() else nullcontext()
        try:
            with warning_scope(), silenced(), borrowing:
                example = rule.example(setting)
                _verdicts[key] = example is None or _passes(rule, example, plain)
        except Exception:
            _verdicts[key] = False
    return _verdicts[key]


@cache
def has_checked_versions(cls: type) -> bool:
    libraries = {"sklearn", *(each.__module__.partition(".")[0] for each in cls.__mro__)}
    libraries |= {"torch"} if "skorch" in libraries else set()
    return all(
        ".".join(sys.modules[name].__version__.split(".")[:2]) in CHECKED_VERSIONS[name]
        for name in libraries & CHECKED_VERSIONS.keys()
    )


def _passes(rule: Rule, example: Example, plain: Rest) -> bool:
    def agrees(settings: list[Setting]) -> list[Fitted] | None:
        expected = {fit: _outputs(each) for fit, each in plain.serve(settings, example.data())}
        served = []
        for fit, fitted in rule.serve(
            [s for s in settings if rule.key_of(s)], example.data(), plain
        ):
            if not all(map(np.array_equal, _outputs(fitted), expected[fit])):
                return None
            served.append(fitted)
        return served

    for needs_model in (False, True):
        if agrees(list(example.settings(needs_model))) is None:
            return False
        if example.count:
            early, late = example.in_two_stretches(needs_model)
            paused = [each.paused for each in agrees([early]) or ()]
            assert late.budget is not None
            late = late.changed(budget=late.budget._replace(paused=next(iter(paused), None)))
            if agrees([late]) is None:
                return False
    return True


def _outputs(fitted: Fitted) -> list[Any]:
    if fitted.error:
        raise fitted.error
    methods = (
        getattr(fitted.model, m, None) for m in ("predict", "predict_proba", "decision_function")
    )
    return [method(fitted.data.features("test", fitted.model)) for method in methods if method]
