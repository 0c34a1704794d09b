"""Sliced batches, skipped validation and data on a device change no weight."""

import copy
import pickle
import weakref
from collections import Counter

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn import model_selection
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from skorch import NeuralNet, NeuralNetClassifier, NeuralNetRegressor, callbacks
from skorch.dataset import Dataset, ValidSplit
from skorch.helper import SliceDict, predefined_split
from torch import nn
from torch.utils import data as torch_data

from sksearch import GridSearchCV, HyperbandSearchCV
from tests.drawing.comparing import draws, scorer_of_predictions
from tests.nets import RATES, SelfSeeded, X, make_net, weight_scorer, weights, y

SPLIT = [(np.arange(90), np.arange(90, 120))]
TARGET = y[:, None].astype(np.float32)
REGRESSION = {"module__n_outputs": 1, "criterion": nn.MSELoss}


class Quirky(nn.Module):
    def __init__(self, n_outputs=2, quirk=None):
        torch.manual_seed(0)
        np.random.seed(0)
        super().__init__()
        self.first, self.last = nn.Linear(6, 8), nn.Linear(8, n_outputs)
        self.middle = nn.Sequential(nn.BatchNorm1d(8), nn.ReLU(), nn.Dropout(0.3))
        self.quirk, self.n_calls, self.rng = quirk, 0, np.random.default_rng(0)
        self.register_buffer("seen", torch.zeros(()))
        if quirk == "max_norm":
            self.extra = nn.Embedding.from_pretrained(torch.zeros(50, 8), False, max_norm=0.3)
        elif quirk in ("recurrent", "unused"):
            self.extra = (
                nn.LSTM(8, 8, batch_first=True) if quirk == "recurrent" else nn.LazyLinear(8)
            )

    def forward(self, X):
        hidden = self.middle(self.first(X.flatten(1).float()))
        if self.quirk == "draws":
            hidden = nn.functional.dropout(hidden, 0.2)
        elif self.quirk in ("numpy", "own generator"):
            hidden = hidden * (np.random if self.quirk == "numpy" else self.rng).uniform(0.5, 1)
        elif self.quirk == "counts":
            self.n_calls += 1
        elif self.quirk == "buffer":
            self.seen.numpy()[...] += 1
        elif self.quirk == "overwrites":
            X *= 2
        elif self.quirk == "max_norm":
            hidden = hidden + self.extra((X.flatten(1)[:, 0] * 9).long() % 50)
        elif self.quirk == "recurrent":
            hidden = self.extra(hidden[:, None])[0][:, 0]
        return self.last(hidden) * (1 + 0.01 * (self.n_calls + self.seen.item()))


class Clamps(SelfSeeded):
    def forward(self, X):
        self.layers[0].weight.data.clamp_(-9, 9)
        return self.layers(X)


class ReadsValidation(callbacks.Callback):
    def on_epoch_end(self, net, **_):
        net.optimizer_.param_groups[0]["lr"] *= min(net.history[-1].get("valid_loss", 1), 1)


class ReplacesTheData(callbacks.Callback):
    def on_batch_end(self, net, training, **_):
        if training:
            self.rows.X = self.rows.X * 0.9 if hasattr(self.rows.X, "ndim") else self.rows.X

    def on_epoch_begin(self, net, dataset_train, **_):
        self.rows = getattr(dataset_train, "dataset", dataset_train)


def plateau(monitor):
    return callbacks.LRScheduler("ReduceLROnPlateau", monitor=monitor, patience=0, threshold=0.2)


def error(**options):
    return callbacks.EpochScoring("neg_mean_absolute_error", name="error", **options)


CALLBACKS = {
    "none": [],
    "early": [callbacks.EarlyStopping(patience=2, threshold=0.1)],
    "best": [callbacks.EarlyStopping(patience=2, threshold=0.1, load_best=True)],
    "on training": [callbacks.EarlyStopping("train_loss", patience=2, threshold=0.1)],
    "on a score": [error(), callbacks.EarlyStopping("error", patience=1)],
    "on a training score": [error(on_train=True), plateau("error")],
    "uncached": [error(use_caching=False)],
    "unread": [error(), callbacks.GradientNormClipping(0.5)],
    "plateau": [plateau("valid_loss")],
    "cosine": [callbacks.LRScheduler("CosineAnnealingLR", T_max=20, step_every="batch")],
    "own": [ReadsValidation()],
    "changes data": [ReplacesTheData()],
}
LOADERS = {
    "in order": {},
    "shuffled": {"iterator_train__shuffle": True},
    "drop_last": {"iterator_train__shuffle": True, "iterator_train__drop_last": True},
    "weighted": {"iterator_train__sampler": torch_data.WeightedRandomSampler(range(1, 61), 48)},
    "from the end": {"iterator_train__sampler": list(range(-40, 0))},
    "both shuffled": {"iterator_train__shuffle": True, "iterator_valid__shuffle": True},
    "generator": {"iterator_train__shuffle": True, "iterator_train__generator": torch.Generator()},
}
FORMS = {
    "array": lambda: X.copy(),
    "by columns": lambda: np.asfortranarray(X),
    "doubles": lambda: X.astype(float),
    "tensor": lambda: torch.tensor(X),
    "images": lambda: X.reshape(-1, 1, 3, 2).transpose(0, 3, 1, 2).copy(order="K"),
    "dict": lambda: SliceDict(X=X.copy()),
}


@given(
    is_classifier=st.booleans(),
    quirk=st.sampled_from(
        [None, None, "draws", "numpy", "own generator", "counts", "buffer", "overwrites"]
        + ["max_norm", "recurrent", "unused"]
    ),
    listeners=st.sampled_from(list(CALLBACKS)),
    loader=st.sampled_from(list(LOADERS)),
    form=st.sampled_from(list(FORMS)),
    split=st.sampled_from(["random", "random", "predefined", None]),
    batch_size=st.sampled_from([16, 25, -1]),
    optimizer=st.sampled_from([torch.optim.SGD, torch.optim.Adam]),
    lr=st.sampled_from([0.05, 0.05, 0.05, 1e4, 1e30]),
    counts=st.sampled_from([[6], [3, 6]]),
)
@draws(40)
@pytest.mark.filterwarnings("ignore")
def test_every_net_ends_at_the_weights_of_a_plain_fit(
    is_classifier, quirk, listeners, loader, form, split, counts, **options
):
    features, target = FORMS[form](), y if is_classifier else TARGET
    splits = {
        "random": ValidSplit(0.25),
        "predefined": predefined_split(Dataset(features[:20], target[:20])),
    }
    net = (NeuralNetClassifier if is_classifier else NeuralNetRegressor)(
        Quirky,
        module__quirk=quirk,
        callbacks=CALLBACKS[listeners],
        train_split=splits.get(split),
        verbose=0,
        **({"criterion": nn.CrossEntropyLoss} if is_classifier else REGRESSION),
        **LOADERS[loader] | options,
    )
    found, forward_iter = [], NeuralNet.forward_iter

    def noting_weights(net, rows, *args, **kwargs):
        if len(rows) == len(SPLIT[0][1]):
            own = [each for each in net.module_.parameters() if not nn.parameter.is_lazy(each)]
            values = nn.utils.parameters_to_vector(own).detach().numpy()
            found[-1].append(values if np.isfinite(values).all() else 0)  # or it may have stopped
        return forward_iter(net, rows, *args, **kwargs)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(NeuralNet, "forward_iter", noting_weights)
        for Search in model_selection.GridSearchCV, GridSearchCV:
            search = Search(copy.deepcopy(net), {"max_epochs": counts}, cv=SPLIT, refit=False)
            search.set_params(scoring=scorer_of_predictions(net), error_score=-99)
            found.append([])
            try:
                found[-1].append(search.fit(FORMS[form](), target).cv_results_["mean_test_score"])
            except ValueError:  # all fits failed
                found[-1] = []
    for plain, ours in zip(*found, strict=True):
        np.testing.assert_array_equal(ours, plain)


@pytest.fixture
def calls(monkeypatch):
    """How often rows were fetched one by one, and steps taken."""
    counts = Counter()

    def count(owner, name):
        method = getattr(owner, name)

        def counted(*args, **kwargs):
            counts[name] += 1
            return method(*args, **kwargs)

        monkeypatch.setattr(owner, name, counted)

    count(Dataset, "__getitem__")
    count(NeuralNet, "train_step")
    count(NeuralNet, "validation_step")
    count(callbacks.EpochScoring, "on_epoch_end")
    return counts


def validated_net(**options):
    return make_net(
        **{"module": SelfSeeded, "train_split": ValidSplit(0.25, random_state=0)} | options
    )


def run(net, target=y, **options):
    return GridSearchCV(net, {}, **{"cv": SPLIT, "refit": False} | options).fit(X, target)


@pytest.mark.parametrize("quirk", [None, "recurrent"])
def test_batches_are_sliced_and_only_the_first_and_the_last_epoch_validate(calls, quirk):
    run(validated_net(module=Quirky, module__quirk=quirk))
    assert calls["__getitem__"] < 50  # the scorer's rows, and a probe for each loader
    assert (calls["train_step"], calls["validation_step"], calls["on_epoch_end"]) == (27, 2, 2)


def test_share_false_runs_all_as_skorch_does(calls):
    run(validated_net(), share=False)
    assert calls["__getitem__"] == 9 * 90 + 30
    assert calls["validation_step"] == calls["on_epoch_end"] == 9


@pytest.mark.parametrize(
    ("net", "options", "n_scored"),
    [
        ({"verbose": 1}, {}, 9),
        ({"callbacks": [ReadsValidation()]}, {}, 9),
        ({"callbacks": [callbacks.EarlyStopping(patience=99)]}, {}, 2),
        ({}, {"scoring": weight_scorer}, 9),
        ({"module": Clamps}, {}, 2),
    ],
)
def test_validation_runs_where_it_may_be_read_or_change_a_weight(calls, net, options, n_scored):
    run(validated_net(**net), **options)
    assert (calls["validation_step"], calls["on_epoch_end"]) == (9, n_scored)


class Jittered(Dataset):
    def transform(self, X, y):
        return X + np.float32(0.1), y


@pytest.mark.parametrize(
    "options",
    [
        {"dataset": Jittered},
        {"iterator_train__collate_fn": lambda rows: torch_data.default_collate(rows)},
        {"iterator_train": type("Loader", (torch_data.DataLoader,), {})},
    ],
)
def test_other_data_sets_and_loaders_run_as_they_are(calls, options):
    run(make_net(**options))
    assert calls["__getitem__"] == 9 * 90 + 30


class Stream(torch_data.IterableDataset):
    def __iter__(self):
        return zip(X, y, strict=True)


def test_a_stream_without_a_length_can_validate(calls):
    run(make_net(train_split=predefined_split(Stream())), error_score="raise")
    assert calls["validation_step"] == 9 * 4


@pytest.mark.filterwarnings("ignore")
def test_a_score_of_each_epoch_still_fails_a_net_that_overflows():
    net = validated_net(callbacks=[callbacks.EpochScoring("roc_auc")])
    grid = {"lr": np.logspace(0, 8, 9), "max_epochs": [3, 5]}
    plain, ours = (
        Search(net, grid, cv=SPLIT, refit=False).fit(X, y).cv_results_["mean_test_score"]
        for Search in (model_selection.GridSearchCV, GridSearchCV)
    )
    assert 0 < np.isnan(plain).mean() < 1
    np.testing.assert_array_equal(ours, plain)


def test_the_refit_is_sliced_however_the_callbacks_are_given(calls):
    listed = [callbacks.EarlyStopping, ("schedule", callbacks.LRScheduler(step_size=2))]
    policy = torch.optim.lr_scheduler.StepLR
    run(validated_net(callbacks=listed, callbacks__schedule__policy=policy), refit=True)
    assert calls["__getitem__"] < 100


@pytest.mark.filterwarnings("ignore")
def test_a_net_that_has_diverged_is_trained_no_further(calls):
    net = make_net(NeuralNetRegressor, lr=1e30, max_epochs=50, **REGRESSION)
    assert np.isnan(run(net, TARGET).best_score_)
    assert calls["train_step"] <= 3 * 3


def test_a_net_that_has_stopped_is_promoted_without_training(calls):
    stop = callbacks.EarlyStopping("train_loss", patience=1, threshold=0.99)
    net = make_net(max_epochs=27, callbacks=[stop], batch_size=-1)
    search = HyperbandSearchCV(net, RATES, cv=SPLIT, refit=False, random_state=0).fit(X, y)
    results = search.cv_results_
    tried, finished = results["candidate"], results["candidate"][results["n_resources"] == 27]
    assert len(set(finished)) >= len(set(tried)) - 1  # the plan may have no room for the last
    assert calls["train_step"] == 2 * len(set(tried))


WRAPPERS = {
    "bare": lambda net: net,
    "pipeline": lambda net: make_pipeline(StandardScaler(), net),
    "cloning": TransformedTargetRegressor,
}


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_the_refit_is_an_ordinary_net_with_its_whole_history(calls, wrapper):
    model = WRAPPERS[wrapper](validated_net(cls=NeuralNetRegressor, **REGRESSION))
    ours = pickle.loads(pickle.dumps(run(model, TARGET, refit=True).best_estimator_))
    assert calls["__getitem__"] < 100 or wrapper == "cloning"
    nets = [
        each[-1] if wrapper == "pipeline" else getattr(each, "regressor_", each)
        for each in (ours, clone(model).fit(X, TARGET))
    ]
    np.testing.assert_array_equal(*map(weights, nets))
    assert vars(nets[0]).keys() == vars(nets[1]).keys()
    ours, plain = ([epoch | {"dur": 0} for epoch in net.history] for net in nets)
    assert ours == plain


def test_a_net_that_the_refit_saves_can_be_trained_on(tmp_path):
    saver = callbacks.Checkpoint(monitor=None, f_pickle="net.pkl", dirname=str(tmp_path))
    run(make_net(callbacks=[saver]), refit=True)
    saved = pickle.loads((tmp_path / "net.pkl").read_bytes())
    assert len(saved.partial_fit(X, y).history) == 18


class StandInDevice:
    """The CPU poses as a device with so much free memory, and notes the rows that are sent."""

    def __init__(self, monkeypatch, free):
        self.sent, self.held, to = [], weakref.WeakSet(), torch.Tensor.to

        def send(tensor, *args, **kwargs):
            moved = to(tensor, *args, **kwargs)
            if kwargs.get("copy") and args == ("cpu:0",) and tensor.ndim == 2:
                self.sent.append(len(tensor))
                self.held.add(moved.untyped_storage())
            return moved

        monkeypatch.setattr(torch.cpu, "mem_get_info", lambda _: (free, free), raising=False)
        monkeypatch.setattr(torch.Tensor, "to", send)


FOLD_BYTES = 60 * (6 * 4 + 8)


@pytest.mark.parametrize(
    ("free", "listeners", "sent"),
    [
        (8 * FOLD_BYTES, [], [60, 60]),
        (4 * FOLD_BYTES - 4, [], []),
        (10**9, [ReadsValidation()], []),
    ],
)
def test_a_fold_goes_to_the_device_once_if_a_quarter_of_its_memory_holds_it(
    monkeypatch, free, listeners, sent
):
    net = make_net(module=SelfSeeded, device="cpu:0", max_epochs=2, callbacks=listeners)
    options = {"cv": 2, "scoring": "neg_log_loss", "refit": False}
    model = make_pipeline(StandardScaler(), net)
    grid = {"neuralnetclassifier__lr": [0.01, 0.03, 0.1]}
    plain = model_selection.GridSearchCV(model, grid, **options).fit(X, y).cv_results_
    device = StandInDevice(monkeypatch, free)
    ours = GridSearchCV(model, grid, **options).fit(X, y).cv_results_
    assert device.sent == sent
    np.testing.assert_array_equal(ours["mean_test_score"], plain["mean_test_score"])


def test_a_fit_that_fails_beside_the_data_on_its_device_runs_again_without(monkeypatch):
    device, step, failures = StandInDevice(monkeypatch, 10**9), NeuralNet.train_step, []

    def runs_out_once(*args, **kwargs):
        if device.sent and not failures:
            failures.append(1)
            raise torch.OutOfMemoryError
        return step(*args, **kwargs)

    monkeypatch.setattr(NeuralNet, "train_step", runs_out_once)
    assert run(make_net(device="cpu:0"), error_score="raise").best_score_ > 0
    assert (device.sent, failures) == ([90], [1])


@pytest.mark.parametrize("Search", [GridSearchCV, HyperbandSearchCV])
def test_the_folds_have_left_the_device_before_the_refit(monkeypatch, Search):
    device, step, held = StandInDevice(monkeypatch, 10**9), NeuralNet.train_step, []

    def noting(*args, **kwargs):
        held.append(len(device.held))
        return step(*args, **kwargs)

    monkeypatch.setattr(NeuralNet, "train_step", noting)
    Search(make_net(device="cpu:0", max_epochs=2), {"lr": [0.1, 0.2]}, cv=2).fit(X, y)
    assert (max(held), held[-1]) == (2, 0)
