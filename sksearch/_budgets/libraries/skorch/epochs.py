"""Epochs that do less work and end at the same weights."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import torch
from torch.nn.parameter import is_lazy
from torch.utils.data import BatchSampler, SequentialSampler

from sksearch._budgets.adapter import LeanOptions
from sksearch._budgets.libraries.skorch import batches, listeners
from sksearch._budgets.libraries.skorch.hooks import hooked

_LARGEST_SOUND_NORM = 1e4  # of a layer's weights; far beyond it the outputs overflow


class LeanEpochs:
    """It stands in for a net's `run_single_epoch`.

    `is_stock` says that the net's class overrides nothing.
    """

    def __init__(
        self, net: Any, is_stock: bool, data: tuple[Any, ...], options: LeanOptions
    ) -> None:
        self._net, self._is_stock, self._hooks = net, is_stock, ExitStack()
        self._X, self._y, *_ = *data, None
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
            self._hooks.callback(self._sliced.clear)  # or a cycle would keep their tensors alive
            yield

    def _run(self, iterator: Any, training: bool, *args: Any, **params: Any) -> None:
        net = self._net
        if training and not self._n_epochs:
            self._begin()
        if id(iterator) not in self._sliced:
            self._sliced[id(iterator)] = iterator, batches.sliced(iterator, self._place)
        ours = self._sliced[id(iterator)][1]
        loader = iterator if ours is None else ours
        run = partial(type(net).run_single_epoch, net, loader, training, *args, **params)
        if (
            self._may_skip_validation
            and not training
            and ours is not None
            and _is_in_order(iterator)
        ):
            self._validate(run, ours)
        else:
            run()
        if training:
            self._after_training()

    def _begin(self) -> None:
        net = self._net
        self._is_unwatched = self._is_stock and listeners.has_only_known_listeners(net)
        if not self._is_unwatched:
            return
        self._hooks.enter_context(hooked(net, _set_training=self._set_training))
        if not self._only_predicts or not (unread := listeners.unread(net)).callbacks:
            return
        self._may_skip_validation = unread.validation and not listeners.may_constrain_weights(net)
        for callback in unread.callbacks:
            hook = partial(self._unless_routine, callback.on_epoch_end)
            self._hooks.enter_context(hooked(callback, on_epoch_end=hook))
        if listeners.may_stop_at_nan(net):
            self._hooks.enter_context(hooked(net, on_epoch_begin=self._on_epoch_begin))

    def _after_training(self) -> None:
        """The checks may raise in the first epoch and in the last, or when a net is diverging."""
        self._n_epochs, net = self._n_epochs + 1, self._net
        if not (self._is_unwatched and self._only_predicts):
            return
        weights = [each.detach() for _, each in net.get_all_learnable_params() if not is_lazy(each)]
        is_sound = all(torch.linalg.vector_norm(each) < _LARGEST_SOUND_NORM for each in weights)
        self._is_routine = is_sound and self._n_epochs > 1 and len(net.history) < net.max_epochs
        self._n_diverged = self._n_diverged + 1 if not is_sound and _is_all_lost(weights) else 0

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

    def _validate(self, run: Any, loader: Any) -> None:
        """The first pass shows whether the module changes or draws numbers as it predicts."""
        if self._leaves_no_trace is None:
            seeds = loader.generator or torch.default_generator
            start = seeds.get_state()
            iter(loader)
            expected = listeners.Trace(self._net)
            seeds.set_state(start)
            run()
            self._leaves_no_trace = expected.is_same_as(listeners.Trace(self._net))
        elif self._leaves_no_trace and self._is_routine:
            iter(loader)  # it draws a seed whenever it starts
        else:
            run()

    def _place(self, X: Any, y: Any) -> list[Any]:
        """The user's own code would notice that a batch is on the device already."""
        tensors = batches.on_host(X, y)
        if self._borrow is None or not self._is_unwatched or X is not self._X or y is not self._y:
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
