"""What is exact for a skorch net."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any

import skorch
import torch
from torch.utils.data import DataLoader

from sksearch._budgets.adapter import Adapter, FitContext, LeanOptions
from sksearch._budgets.freezing import PausedModel
from sksearch._budgets.libraries.skorch import devices, files, listeners, printing, state, weights
from sksearch._budgets.libraries.skorch.epochs import LeanEpochs
from sksearch._budgets.libraries.skorch.hooks import hooked
from sksearch._budgets.libraries.skorch.training import train_in_stretches, train_plainly
from sksearch._budgets.libraries.skorch.user_code import mentions
from sksearch._budgets.request import TrainingRequest
from sksearch._budgets.subclasses import is_unmodified

# Nets draw from PyTorch's one generator, so those in one process take turns.
_LOCK = threading.RLock()
# A pause falls between epochs, so it does not mind what happens within one, or only at the start.
_MAY_OVERRIDE = (
    *("get_loss", "infer", "train_step", "validation_step", "evaluation_step", "run_single_epoch"),
    *("get_train_step_accumulator", "_step_optimizer", "_zero_grad_optimizer", "_set_training"),
    *("predict", "forward", "score", "classes_", "on_", "initialize_"),
    *("get_default_callbacks", "_default_callbacks"),
)
_PRODUCTS_PER_STEP = 5e6  # of a row and a weight, which take as long as a step's fixed part


class Net(Adapter):
    classes = (
        skorch.NeuralNetClassifier,
        skorch.NeuralNetBinaryClassifier,
        skorch.NeuralNetRegressor,
        skorch.NeuralNet,
    )
    unit = "epochs"
    runs_one_at_a_time = True

    def is_automatic_budget(self, model: Any) -> bool:
        return True

    def step_parameter(self, model: Any) -> str:
        return "max_epochs"

    def work(self, fitted: Any) -> float:
        """In steps of the optimiser, which cost the same for any small net."""
        steps = [each for each in fitted.history[-1]["batches"] if "train_batch_size" in each]
        n_rows = sum(each["train_batch_size"] for each in steps)
        n_weights = sum(each.numel() for each in fitted.module_.parameters())
        return len(fitted.history) * (len(steps) + n_rows * n_weights / _PRODUCTS_PER_STEP)

    def is_unmodified(self, model: Any) -> bool:
        return is_unmodified(type(model), self.classes, _MAY_OVERRIDE)

    def tiny_model(self, like: Any) -> Any:
        nn = torch.nn
        module = nn.Sequential(nn.Linear(4, 3), nn.Dropout(0.2), nn.Linear(3, 1), nn.Flatten(0))
        return skorch.NeuralNetRegressor(
            module,
            optimizer=torch.optim.Adam,
            batch_size=16,
            iterator_train__shuffle=True,
            verbose=0,
        )

    def warm_up(self) -> None:
        torch.optim.SGD([torch.empty(0)], lr=1)  # the first optimiser loads PyTorch's compiler

    def unseeded_weights(self, model: Any) -> list[Any]:
        modules = [each for each in vars(model).values() if isinstance(each, torch.nn.Module)]
        return [each for module in modules for each in weights.unseeded_weights(module)]

    @contextmanager
    def isolate(self, model: Any, context: FitContext) -> Iterator[None]:
        with ExitStack() as stack:
            stack.enter_context(_LOCK)
            stack.enter_context(state.seeded_device(model.device, context.seed))
            if context.scorer is not None and (
                not context.is_trained_directly or files.are_read(model, context.scorer)
            ):
                stack.enter_context(files.borrowed(model))
            if context.label and model.verbose:
                stack.enter_context(printing.labelled(context.label))
            yield

    def free_memory(self, model: Any) -> int:
        return devices.free_memory(model.device)

    def check_device(self, name: Any) -> None:
        devices.check_device(name)

    def has_lean_epochs(self, model: Any) -> bool:
        has_own_loop = type(model).run_single_epoch is not skorch.NeuralNet.run_single_epoch
        return self.is_unmodified(model) and not has_own_loop

    def fit_leanly(
        self, model: Any, data: tuple[Any, ...], params: dict[str, Any], options: LeanOptions
    ) -> None:
        is_stock = is_unmodified(type(model), self.classes)
        with LeanEpochs(model, is_stock, data, options).installed():
            model.fit(*data, **params)

    @contextmanager
    def lean_refit(self, model: Any) -> Iterator[None]:
        """Not if anything could save or copy the net while the hooks are in it."""

        def fit(*data: Any, **params: Any) -> Any:
            del vars(model)["fit"]
            self.fit_leanly(model, data, params, LeanOptions(False, None))
            return model

        is_stock = is_unmodified(type(model), self.classes)
        is_safe = is_stock and listeners.has_only_known_listeners(model)
        with hooked(model, fit=fit) if is_safe else nullcontext():
            yield

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        return _obstacle_to_a_pause(model, request) is None

    def can_share(self, model: Any, request: TrainingRequest) -> bool:
        return self._counts_steps(model, request) and self.obstacle(model, request) is None

    def obstacle(self, model: Any, request: TrainingRequest) -> str | None:
        if not self.is_unmodified(model):
            return "its class changes how it is fitted"
        if obstacle := _obstacle_to_a_pause(model, request):
            return obstacle
        if files.are_read(model, request.scorer):
            return "a callback or the scorer may load its checkpoint"
        # Only the net's own methods and its callbacks are handed the net.
        callbacks = [value for name, value in vars(model).items() if name.startswith("callbacks")]
        names, texts = mentions([type(model), *callbacks])
        # They may plan by the count, as for a one-cycle schedule.
        return "its own code reads max_epochs" if "max_epochs" in names | texts else None

    def train(
        self, model: Any, request: TrainingRequest, paused: PausedModel | None
    ) -> tuple[Any, PausedModel | None]:
        if files.are_read(model, request.scorer):
            return train_plainly(model, request, private_files=False), None
        if paused is not None and not state.can_move(paused.device, model.device):
            paused = None
        is_in_stretches = (paused or request.will_pause) and self._counts_steps(model, request)
        if is_in_stretches and self.can_continue(model, request):
            return train_in_stretches(model, request, paused)
        return train_plainly(model, request, private_files=True), None


def _obstacle_to_a_pause(net: Any, request: TrainingRequest) -> str | None:
    """Each stretch builds its data sets and loaders anew, so they must hold no state."""
    for name in "iterator_train", "iterator_valid":
        if getattr(net, name) is not DataLoader:
            return f"it has an {name} of its own"
        if net.get_params_for(name).get("persistent_workers"):
            return "its loader has persistent_workers"
    if net.dataset is not skorch.dataset.Dataset:
        return "it has a dataset of its own"
    if net.device is None:  # then something other than the net picks the generator
        return "it has device=None"
    return "fit is given epochs" if "epochs" in request.fit_params else None


ADAPTERS = (Net(),)
