"""Epochs that do less work and end at the same weights."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import torch
from torch.utils.data import BatchSampler, SequentialSampler

from sksearch._budgets.adapter import LeanOptions
from sksearch._budgets.libraries.skorch import batches, listeners
from sksearch._budgets.libraries.skorch.hooks import hooked


class LeanEpochs:
    """It stands in for a net's `run_single_epoch`.

    `is_stock` says that the net's class overrides nothing.
    """

    def __init__(self, net: Any, is_stock: bool, X: Any, options: LeanOptions) -> None:
        self._net, self._is_stock, self._X, self._hooks = net, is_stock, X, ExitStack()
        self._only_predicts, self._borrow = options
        self._sliced: dict[int, tuple[Any, Any]] = {}  # each loader, and ours in its place
        self._is_unwatched = self._may_skip_validation = False
        self._leaves_no_trace: bool | None = None
        self._modules: list[Any] = []  # whose mode was set last
        self._n_epochs = self._n_diverged = 0
        self._is_routine = False  # whether this epoch's checks can show nothing new

    @contextmanager
    def installed(self) -> Iterator[None]:
        with self._hooks, hooked(self._net, run_single_epoch=self._run):
            yield

    def _run(self, iterator: Any, training: bool, *args: Any, **params: Any) -> None:
        net = self._net
        if training and not self._n_epochs:
            self._begin()
        if id(iterator) not in self._sliced:
            self._sliced[id(iterator)] = iterator, batches.sliced(iterator, self._place)
        ours = self._sliced[id(iterator)][1]
        run = partial(type(net).run_single_epoch, net, iterator if ours is None else ours, training)
        if training:
            run(*args, **params)
            self._after_training()
        elif not self._may_skip_validation or ours is None or not _is_in_order(iterator):
            run(*args, **params)
        elif self._leaves_no_trace is None:
            self._try_validation(partial(run, *args, **params), ours)
        elif self._leaves_no_trace and self._is_routine:
            iter(ours)  # a loader draws a seed whenever it starts
        else:
            run(*args, **params)

    def _begin(self) -> None:
        net = self._net
        self._is_unwatched = self._is_stock and listeners.has_only_known_listeners(net)
        if self._is_unwatched:
            self._hooks.enter_context(hooked(net, _set_training=self._set_training))
        if not (self._is_unwatched and self._only_predicts):
            return
        idle, self._may_skip_validation = listeners.unread(net)
        for callback in idle:
            hook = partial(self._unless_routine, callback.on_epoch_end)
            self._hooks.enter_context(hooked(callback, on_epoch_end=hook))
        if not listeners.restores_weights(net):  # such a net stops by itself
            self._hooks.enter_context(hooked(net, on_epoch_begin=self._on_epoch_begin))

    def _after_training(self) -> None:
        """The first epoch shows any error in the checks. So may one that ends in NaN."""
        self._n_epochs += 1
        if self._is_unwatched and self._only_predicts:
            weights = [each.detach() for _, each in self._net.get_all_learnable_params()]
            is_finite = all(each.sum().isfinite() for each in weights)
            self._is_routine = is_finite and self._n_epochs > 1
            self._n_diverged = 0 if is_finite else self._n_diverged + _is_all_lost(weights)

    def _set_training(self, training: bool = True) -> None:
        """skorch sets every module's mode for each batch, which is a tenth of a small step."""
        if self._modules and all(each.training == training for each in self._modules):
            return
        type(self._net)._set_training(self._net, training)
        modules = listeners.modules_of(self._net)
        is_only_a_flag = all(type(each).train is torch.nn.Module.train for each in modules)
        self._modules = modules if is_only_a_flag else []

    def _unless_routine(self, method: Any, *args: Any, **details: Any) -> None:
        if not self._is_routine:
            method(*args, **details)

    def _on_epoch_begin(self, *args: Any, **details: Any) -> None:
        if self._n_diverged > 1:  # one whole epoch has shown that NaN raises no error
            raise KeyboardInterrupt  # skorch's way to stop a net
        type(self._net).on_epoch_begin(self._net, *args, **details)

    def _try_validation(self, run: Any, loader: Any) -> None:
        """A module may draw random numbers, or change, even when it only predicts."""
        seeds = loader.generator or torch.default_generator
        start = seeds.get_state()
        iter(loader)
        expected = listeners.Trace(self._net)
        seeds.set_state(start)
        run()
        self._leaves_no_trace = expected.is_same_as(listeners.Trace(self._net))

    def _place(self, X: Any, y: Any) -> list[Any]:
        """The user's own code would notice that a batch is on the device already."""
        tensors = batches.on_host(X, y)
        if self._borrow is None or not self._is_unwatched or X is not self._X:
            return tensors
        return (
            self._borrow(
                lambda: [each.to(self._net.device, copy=True) for each in tensors],
                sum(each.nbytes for each in tensors),
            )
            or tensors
        )


def _is_in_order(loader: Any) -> bool:
    """Then a pass draws no random number but the loader's seed."""
    batched = loader.batch_sampler
    return type(batched) is BatchSampler and type(batched.sampler) is SequentialSampler


def _is_all_lost(weights: list[Any]) -> bool:
    """No step leads back from NaN, and with these every output is NaN."""
    return all(each.isnan().any() for each in weights) and bool(weights[-1].isnan().all())
