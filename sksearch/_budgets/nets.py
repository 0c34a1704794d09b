"""Training a skorch net in stretches that add up to one uninterrupted `fit`."""

from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from skorch.callbacks import Checkpoint, LoadInitState, TrainEndCheckpoint

from sksearch._budgets import net_state
from sksearch._budgets.freezing import Frozen
from sksearch._budgets.request import TrainingRequest
from sksearch._randomness import GeneratorStates, global_states, set_global_states
from sksearch._scratch import Scratch


@dataclass
class _Pause:
    """Everything that a net needs to go on, beside the net itself."""

    net: Any
    stopped: bool = False  # by a callback such as EarlyStopping
    generators_at_split: GeneratorStates | None = None
    generators: GeneratorStates | None = None
    device_generator: Any = None
    gradients: list[Any] = field(default_factory=list)  # pickled parameters lose theirs
    files: dict[str, bytes] = field(default_factory=dict)  # of Checkpoint callbacks


def train_net(
    net: Any, request: TrainingRequest, paused: Frozen | None
) -> tuple[Any, Frozen | None]:
    if paused is not None and not net_state.can_move(paused.device, net.device):
        paused = None
    with closing(Scratch()) as folder:
        pause = _Pause(net) if paused is None else net_state.thaw(paused, net.device)
        pause.net.device = net.device
        stretch = _Stretch(pause, request, paused.reached if paused else 0, folder)
        stretch.run(own_settings={"warm_start": net.warm_start, "max_epochs": net.max_epochs})
    return pause.net, stretch.frozen


class _Stretch:
    """Calls the net's own `fit`, with stand-ins for its `notify` and `fit_loop` methods.

    Callbacks hear of the start of training once, so patience and schedules run on. The net is
    frozen just before they hear of its end, so `load_best` affects the score and not the rest.
    """

    def __init__(
        self, pause: _Pause, request: TrainingRequest, reached: int, folder: Scratch
    ) -> None:
        self._pause, self._request, self._reached, self._folder = pause, request, reached, folder
        self._net = pause.net
        self._counts_epochs = (
            request.parameter == "max_epochs" and "epochs" not in request.fit_params
        )
        self._has_entered_epoch = False
        self._was_interrupted = False
        self.frozen: Frozen | None = None

    def run(self, own_settings: dict[str, Any]) -> None:
        net, request = self._net, self._request
        if self._counts_epochs:
            net.max_epochs = request.full or request.target  # callbacks may plan by it
        if self._reached:
            net.warm_start = True
        vars(net).update(notify=_Hook(self._notify), fit_loop=_Hook(self._fit_loop))
        try:
            request.fit(net)
        finally:
            del vars(net)["notify"], vars(net)["fit_loop"]
            vars(net).update(own_settings)
        if self._was_interrupted:
            raise KeyboardInterrupt

    def _notify(self, event: str, **details: Any) -> None:
        if event == "on_train_begin":
            self._isolate_checkpoints()
            if self._reached:
                return
        elif event == "on_epoch_begin" and self._reached and not self._has_entered_epoch:
            self._has_entered_epoch = True
            self._restore_training_state()
        elif event == "on_train_end":
            if self._was_interrupted:
                return
            if self._counts_epochs and self._request.will_pause:
                self._freeze()
        try:
            type(self._net).notify(self._net, event, **details)
        except KeyboardInterrupt:  # how skorch's callbacks ask for a stop
            self._pause.stopped = True
            raise

    def _fit_loop(self, X: Any, y: Any = None, **params: Any) -> Any:
        pause = self._pause
        if pause.stopped:
            return self._net
        # An unseeded train_split must pick the same rows in every stretch.
        pause.generators_at_split = pause.generators_at_split or global_states()
        set_global_states(pause.generators_at_split)
        if self._counts_epochs:
            params["epochs"] = self._request.target - self._reached
        try:
            return type(self._net).fit_loop(self._net, X, y, **params)
        except KeyboardInterrupt:
            self._was_interrupted = not pause.stopped
            raise

    def _restore_training_state(self) -> None:
        pause = self._pause
        if pause.generators is not None:
            set_global_states(pause.generators)
        net_state.set_device_generator(self._net.device, pause.device_generator)
        for (_, weights), gradient in zip(
            self._net.get_all_learnable_params(), pause.gradients, strict=True
        ):
            weights.grad = gradient

    def _freeze(self) -> None:
        pause, net = self._pause, self._net
        pause.generators = global_states()
        pause.device_generator = net_state.device_generator(net.device)
        pause.gradients = [weights.grad for _, weights in net.get_all_learnable_params()]
        pause.files = {file.name: file.read_bytes() for file in self._folder.files()}
        self.frozen = net_state.freeze(pause, net.device, self._request)

    def _isolate_checkpoints(self) -> None:
        """Point every Checkpoint callback at files that no other fit can see."""
        callbacks = [callback for _, callback in self._net.callbacks_]
        savers = [each for each in callbacks if isinstance(each, Checkpoint | TrainEndCheckpoint)]
        for loader in (each for each in callbacks if isinstance(each, LoadInitState)):
            # Cloning parted it from its saver, whose files an earlier refit may have written.
            same = (saver for saver in savers if _files(saver) == _files(loader.checkpoint))
            loader.checkpoint = next(same, loader.checkpoint)
        for number, saver in enumerate(savers):
            saver = getattr(saver, "checkpoint_", saver)
            saver.dirname, saver.fn_prefix = str(self._folder.path()), f"{number}_"
            for name, target in list(vars(saver).items()):
                if name.startswith("f_") and isinstance(target, str | Path):
                    setattr(saver, name, Path(target).name)
        for name, content in self._pause.files.items():
            (self._folder.path() / name).write_bytes(content)


def _files(checkpoint: Any) -> tuple[str, str, str]:
    return str(checkpoint.dirname), checkpoint.fn_prefix, str(checkpoint.f_params)


class _Hook:
    """A stand-in method that pickles as None, since callbacks may pickle the net mid-fit."""

    def __init__(self, method: Any) -> None:
        self._method = method

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._method(*args, **kwargs)

    def __reduce__(self) -> Any:
        return type(None), ()
