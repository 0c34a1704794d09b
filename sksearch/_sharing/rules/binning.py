"""One binned data set per fold serves all of a booster's parameters that do not shape its bins."""

from collections.abc import Callable, Hashable, Iterable
from contextlib import ExitStack
from functools import partial
from threading import Lock
from typing import Any

from sksearch._budgets.libraries import adapter_for
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import FoldData, PassedOn
from sksearch._sharing.rule import Reach, Rest, Rule, Served, listed
from sksearch._sharing.setting import Setting

_PLAIN_FIT_PARAMS = {"sample_weight", "verbose"}


class Binning(Rule):
    """It leaves the counts to the next rule, which trains through `FoldData.fit`."""

    subject = "The binned data"
    reach = Reach.ONE_WORKER
    uses_cache = True

    def key(self, setting: Setting) -> Setting | None:
        adapter = adapter_for(setting.base)
        if not adapter.beside_the_bins or type(setting.base) not in adapter.classes:
            return None
        if not setting.fit_params.keys() <= _PLAIN_FIT_PARAMS or not adapter.can_share_bins(
            setting.base, setting.params
        ):
            return None
        return setting.ignoring(adapter.beside_the_bins)

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        adapter = adapter_for(settings[0].base)
        counts = "n_estimators", *adapter.aliases
        by_bins: dict[Hashable, list[Setting]] = {}
        for setting in settings:
            bins = (self.key_of(setting) or setting).ignoring(counts).identity
            by_bins.setdefault(bins, []).append(setting)
        for bins, group in by_bins.items():
            yield from rest.serve(group, _Binned(data, bins))

    def example(self, setting: Setting) -> Example:
        return Example(adapter_for(setting.base).tiny_model(setting.base), {"max_depth": [1, 3]})

    def describe(self, n_settings: int, n_keys: int, varied: Iterable[str]) -> str | None:
        if n_keys == n_settings:
            return None
        return f"One binned data set per fold serves every {listed(varied)}."


class _Binned(PassedOn):
    def __init__(self, data: FoldData, bins: Hashable) -> None:
        super().__init__(data)
        self._bins = bins

    def fit(self, model: Any, /, *data: Any, **params: Any) -> None:
        # A booster to go on from, for one, makes its predictions a part of the data set.
        if not params.keys() <= _PLAIN_FIT_PARAMS:
            model.fit(*data, **params)
            return
        with ExitStack() as stack:
            adapter_for(model).fit_on_bins(model, data, params, partial(self._borrow, stack))

    def _borrow(self, stack: ExitStack, build: Callable[[], Any], n_bytes: int) -> Any:
        name = "bins", self._bins
        in_use, bins = self.cached(name, lambda: (Lock(), build()), size_of=lambda _: n_bytes)
        if not in_use.acquire(blocking=False):  # by a fit on another thread
            return build()
        stack.callback(in_use.release)
        return bins
