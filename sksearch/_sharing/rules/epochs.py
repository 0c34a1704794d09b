"""A net's epochs leave out what changes no weight, and a fold goes to its device once."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

from sksearch._budgets.adapter import LeanOptions
from sksearch._budgets.libraries import adapter_for
from sksearch._budgets.wrappers import final_model
from sksearch._sharing.cache import Cache
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import FoldData, PassedOn
from sksearch._sharing.rule import Rest, Rule, Served
from sksearch._sharing.setting import Setting

_SHARE_OF_A_DEVICE = 0.25  # of the memory that is free when a worker first uses it


class Epochs(Rule):
    """It leaves the counts to the next rule, which trains through `FoldData.fit`."""

    def key(self, setting: Setting) -> Setting | None:
        return setting if adapter_for(setting.base).has_lean_epochs(setting.base) else None

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        lean = _Lean(data, only_predicts=not any(each.needs_model for each in settings))
        for fit, fitted in rest.serve(settings, lean):
            if fitted.error and lean.has_held_memory:
                return  # a plain fit has more of the device, and may not fail
            yield fit, fitted

    def around_refit(self, setting: Setting, estimator: Any) -> AbstractContextManager[Any]:
        is_fitted_in_place = final_model(estimator)[1] is setting.base
        return (
            adapter_for(setting.base).lean_refit(setting.base)
            if is_fitted_in_place
            else nullcontext()
        )

    def example(self, setting: Setting) -> Example:
        return Example(adapter_for(setting.base).tiny_model(setting.base), {"max_epochs": [3]})

    def describe(self, n_settings: int, n_keys: int, varied: Iterable[str]) -> str:
        return "Nets slice whole batches from arrays, and skip the validation that nothing reads."


class _Lean(PassedOn):
    def __init__(self, data: FoldData, only_predicts: bool) -> None:
        super().__init__(data)
        self._only_predicts, self.has_held_memory = only_predicts, False

    def fit(self, model: Any, /, *data: Any, **params: Any) -> None:
        adapter, name = adapter_for(model), ("on the device", str(model.device))
        if (on_device := self.workspace.cache.find(name)) is None:
            on_device = Cache(int(_SHARE_OF_A_DEVICE * adapter.free_memory(model)))
            self.workspace.cache.put(name, on_device, size=0)
        options = LeanOptions(self._only_predicts, partial(self._borrow, on_device))
        try:
            adapter.fit_leanly(model, data, params, options)
        except Exception:
            self.has_held_memory = on_device.clear()
            raise

    def _borrow(self, on_device: Cache, build: Callable[[], Any], n_bytes: int) -> Any:
        if n_bytes > on_device.limit:
            return None
        key = self.key, self.digest
        return on_device.get(key, build, {}, size_of=lambda _: n_bytes, needs=n_bytes)
