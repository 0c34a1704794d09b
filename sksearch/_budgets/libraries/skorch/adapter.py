"""What is exact for a skorch net."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import skorch
import torch
from torch.utils.data import DataLoader

from sksearch._budgets.adapter import Adapter, FitContext
from sksearch._budgets.freezing import PausedModel
from sksearch._budgets.libraries.skorch import files, state, weights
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
            yield

    def can_continue(self, model: Any, request: TrainingRequest) -> bool:
        # Each stretch builds its data sets and loaders anew, so they must hold no state.
        loaders = {
            name: model.get_params_for(name) for name in ("iterator_train", "iterator_valid")
        }
        return (
            all(getattr(model, name) is DataLoader for name in loaders)
            and not any(options.get("persistent_workers") for options in loaders.values())
            and model.dataset is skorch.dataset.Dataset
            and model.device is not None  # else something other than the net picks the generator
            and "epochs" not in request.fit_params
        )

    def can_share(self, model: Any, request: TrainingRequest) -> bool:
        """Not if the user's code may plan by the count, as for a one-cycle schedule."""
        if not super().can_share(model, request) or files.are_read(model, request.scorer):
            return False
        # Only the net's own methods and its callbacks are handed the net.
        callbacks = [value for name, value in vars(model).items() if name.startswith("callbacks")]
        names, texts = mentions([type(model), *callbacks])
        return "max_epochs" not in names | texts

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


ADAPTERS = (Net(),)
