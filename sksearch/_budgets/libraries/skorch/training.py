"""Training a skorch net in stretches that add up to one uninterrupted `fit`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from skorch.callbacks import EpochScoring, PrintLog

from sksearch._budgets.contents import content_digest
from sksearch._budgets.freezing import PausedModel
from sksearch._budgets.libraries.skorch import audit, files, state
from sksearch._budgets.libraries.skorch.hooks import drop_pickled_hooks, hooked
from sksearch._budgets.libraries.skorch.user_code import is_users
from sksearch._budgets.request import TrainingRequest
from sksearch._randomness import GeneratorStates, global_states, set_global_states
from sksearch._scratch import Scratch

# A plain fit reads these once, where stretches would read them again after each pause.
_READ_ONCE = (
    "batch_size",
    "iterator_",
    "dataset",
    "train_split",
    "max_epochs",
    "warm_start",
    "device",
)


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


def train_plainly(net: Any, request: TrainingRequest, private_files: bool) -> Any:
    with closing(Scratch()) as folder:
        _Fit(_Pause(net), request, folder if private_files else None).run()
    return net


def train_in_stretches(
    net: Any, request: TrainingRequest, paused: PausedModel | None
) -> tuple[Any, PausedModel | None]:
    pause = _Pause(net) if paused is None else _thawed(paused, net.device)
    # The split starts afresh in every stretch, like the data. It may hold a whole data set.
    pause.net.device, pause.net.train_split = net.device, net.train_split
    given = audit.contents_of({k: v for k, v in vars(net).items() if k != "train_split"})
    with closing(Scratch()) as folder:
        stretch = _Stretch(pause, request, folder, paused.reached if paused else 0, given or {})
        own_settings = {"warm_start": net.warm_start, "max_epochs": net.max_epochs}
        stretch.run()
        vars(pause.net).update(own_settings)
    return pause.net, stretch.frozen


def _thawed(paused: PausedModel, device: Any) -> _Pause:
    pause: _Pause = state.thaw(paused, device)
    drop_pickled_hooks(pause.net)
    for _, callback in pause.net.callbacks_:
        if type(callback) is PrintLog and callback.sink is print:
            callback.first_iteration_ = True  # other nets' lines have come since its header
    return pause


class _Fit:
    """Calls the net's own `fit`, with stand-ins for its `notify` and `fit_loop` methods.

    They move its files to a private folder, and tell a Ctrl-C from a callback's request to stop.
    """

    def __init__(self, pause: _Pause, request: TrainingRequest, folder: Scratch | None) -> None:
        self._pause, self._request, self._folder, self._net = pause, request, folder, pause.net
        self._was_interrupted = self._is_in_callback = False

    def run(self) -> None:
        with hooked(self._net, notify=self._notify, fit_loop=self._fit_loop):
            self._request.fit(self._net)
        if self._was_interrupted:
            raise KeyboardInterrupt

    def _notify(self, event: str, **details: Any) -> None:
        if self._is_in_callback:  # which trains the net itself
            return type(self._net).notify(self._net, event, **details)
        if event == "on_train_begin" and self._folder:
            files.redirect(self._net, self._folder, self._pause.files)
        if self._was_interrupted or not self._prepare_for(event, details):
            return None
        self._is_in_callback = True
        try:
            return type(self._net).notify(self._net, event, **details)
        except KeyboardInterrupt:  # how skorch's callbacks ask for a stop
            self._pause.stopped = True
            raise
        finally:
            self._is_in_callback = False

    def _prepare_for(self, event: str, details: dict[str, Any]) -> bool:
        """Whether the callbacks are to hear of the event."""
        return True

    def _fit_loop(self, *data: Any, **params: Any) -> Any:
        if self._is_in_callback:
            return type(self._net).fit_loop(self._net, *data, **params)
        try:
            return self._run_epochs(*data, **params)
        except KeyboardInterrupt:
            self._was_interrupted = not self._pause.stopped
            raise

    def _run_epochs(self, *data: Any, **params: Any) -> Any:
        return type(self._net).fit_loop(self._net, *data, **params)


class _Stretch(_Fit):
    """Callbacks hear of the start of training once, so patience and schedules run on.

    The net is frozen just before they hear of its end, so `load_best` affects the score and not
    the rest.
    """

    def __init__(
        self,
        pause: _Pause,
        request: TrainingRequest,
        folder: Scratch,
        reached: int,
        given: dict[int, Any],
    ) -> None:
        super().__init__(pause, request, folder)
        self._scratch, self._reached, self._given = folder, reached, given
        self._net.max_epochs = self._full = request.full or request.target  # callbacks plan by it
        self._net.warm_start = self._net.warm_start or reached > 0
        self._settings = _settings_read_once(self._net)
        self._datasets: list[Any] = []
        self._digest: str | None = ""
        self._dataset_digest: str | None = ""
        self._is_restored = not reached
        self.frozen: PausedModel | None = None

    def _prepare_for(self, event: str, details: dict[str, Any]) -> bool:
        if event == "on_train_begin":
            self._digest = self._digest_of_data()
            return not self._reached
        if event == "on_epoch_begin" and not self._datasets:
            self._datasets = [details.get("dataset_train"), details.get("dataset_valid")]
            self._dataset_digest = self._digest_of(self._datasets)
        if not self._is_restored:
            self._restore_training_state()
        if event == "on_train_end" and self._request.will_pause:
            self._freeze()
        return True

    def _run_epochs(self, *data: Any, **params: Any) -> Any:
        pause = self._pause
        if pause.stopped:
            return self._net
        # An unseeded train_split must pick the same rows in every stretch.
        pause.generators_at_split = pause.generators_at_split or global_states()
        set_global_states(pause.generators_at_split)
        if self._net.max_epochs == self._full:  # else a callback has chosen the length
            params["epochs"] = self._request.target - self._reached
        return super()._run_epochs(*data, **params)

    def _restore_training_state(self) -> None:
        pause, self._is_restored = self._pause, True
        if pause.generators is not None:
            set_global_states(pause.generators)
        state.set_device_generator(self._net.device, pause.device_generator)
        for (_, weights), gradient in zip(
            self._net.get_all_learnable_params(), pause.gradients, strict=True
        ):
            weights.grad = gradient

    def _digest_of_data(self) -> str | None:
        return self._digest_of([self._request.X, self._request.y])

    def _digest_of(self, data: list[Any]) -> str | None:
        """Only the user's own callbacks could change the data, so without them it is not read."""
        listeners = [self._net, *(callback for _, callback in self._net.callbacks_)]
        is_at_risk = self._request.will_pause and any(is_users(type(each)) for each in listeners)
        return content_digest(data) if is_at_risk else ""

    def _is_unchanged(self) -> bool:
        now = _settings_read_once(self._net)
        return (
            now.keys() == self._settings.keys()
            and all(now[name] is value for name, value in self._settings.items())
            and self._digest is not None
            and self._digest == self._digest_of_data()
            and (not self._datasets or self._dataset_digest == self._digest_of(self._datasets))
        )

    def _freeze(self) -> None:
        pause, net = self._pause, self._net
        if not self._is_unchanged():
            return
        pause.generators = global_states()
        pause.device_generator = state.device_generator(net.device)
        pause.gradients = [weights.grad for _, weights in net.get_all_learnable_params()]
        pause.files = {file.name: file.read_bytes() for file in self._scratch.files()}
        data = [self._request.X, self._request.y, *self._datasets]
        with _without_data(net):
            if audit.survives_a_pause(pause, net, self._given, data):
                frozen = state.freeze(pause, net.device, self._request)
                self.frozen = frozen and replace(frozen, has_stopped=pause.stopped)


@contextmanager
def _without_data(net: Any) -> Iterator[None]:
    """Without the split, and the predictions that scoring callbacks drop before each epoch."""
    held = [(net, "train_split", net.train_split)] + [
        (callback, name, getattr(callback, name))
        for _, callback in net.callbacks_
        if type(callback) is EpochScoring
        for name in ("y_trues_", "y_preds_")
    ]
    for owner, name, value in held:
        setattr(owner, name, [] if isinstance(value, list) else None)
    try:
        yield
    finally:
        for owner, name, value in held:
            setattr(owner, name, value)


def _settings_read_once(net: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(net).items() if name.startswith(_READ_ONCE)}
