"""Nets with state that a pause would lose, and nets that write files."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
import torch
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import VotingClassifier
from sklearn.pipeline import Pipeline
from skorch import NeuralNetClassifier, NeuralNetRegressor
from skorch.callbacks import Callback, Checkpoint, EpochScoring, LRScheduler
from skorch.dataset import ValidSplit
from skorch.helper import SliceDataset
from torch.utils.data import DataLoader, Dataset

from sksearch import HyperbandSearchCV
from sksearch._budgets.libraries.skorch.audit import keeps_hidden_generator
from tests.budgets.test_nets import stretch
from tests.nets import SelfSeeded, X, forked_workers, make_net, y
from tests.plain_fits import (
    assert_results_are_plain,
    assert_rungs_are_plain,
    assert_scores_are_plain,
    one_split,
)

RATES = {"lr": [0.03, 0.1, 0.3]}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def seeded(cls=NeuralNetClassifier, **options):
    return make_net(cls, **{"module": SelfSeeded} | options)


class Closure(SelfSeeded):
    def __init__(self):
        super().__init__()
        self.block = lambda X: self.layers(X)

    def forward(self, X):
        return self.block(X)


class ForwardHook(SelfSeeded):
    def __init__(self):
        super().__init__()
        self.layers[0].register_forward_hook(lambda _, __, out: setattr(self, "hidden", out))

    def forward(self, X):
        return self.layers(X) + self.hidden.mean(1, keepdim=True) * torch.tensor([1, -1])


def clip(gradient):
    return gradient.clamp(-0.01, 0.01)


class GradientHook(SelfSeeded):
    def __init__(self):
        super().__init__()
        self.layers[0].weight.register_hook(clip)


class Forgetful(SelfSeeded):
    calls = 0

    def forward(self, X):
        self.calls += self.training
        return self.layers(X) / (1 + self.calls)

    def __getstate__(self):
        return super().__getstate__() | {"calls": 0}


class ResizesInFit(NeuralNetClassifier):
    def fit(self, X, y):
        return super(ResizesInFit, self.set_params(module__n_outputs=2)).fit(X, y)


class WeighsInFit(NeuralNetClassifier):
    def fit(self, X, y):
        self.set_params(criterion__weight=torch.tensor(np.bincount(y) / len(y), dtype=torch.float))
        return super().fit(X, y)


class PenalisesWeights(NeuralNetClassifier):
    def get_loss(self, *args, **kwargs):
        return super().get_loss(*args, **kwargs) + self.module_.layers[0].weight.abs().mean()


class GrowsBatches(Callback):
    def on_epoch_end(self, net, **kwargs):
        net.batch_size += 8


class ChoosesTheLength(Callback):
    def on_train_begin(self, net, **kwargs):
        net.max_epochs = 4


class ShrinksTheData(Callback):
    def on_epoch_end(self, net, dataset_train, **kwargs):
        dataset_train.X = 0.8 * dataset_train.X


class KeepsTheData(Callback):
    def on_train_begin(self, net, X, **kwargs):
        self.X_ = X

    def on_epoch_end(self, net, **kwargs):
        if len(net.history) == 5:
            self.X_ *= 0.1


class KeysByAddress(Callback):
    def on_train_begin(self, net, **kwargs):
        self.start_ = {id(p): p.detach().clone() for p in net.module_.parameters()}

    def on_epoch_end(self, net, **kwargs):
        for p in net.module_.parameters():
            p.data.lerp_(self.start_.get(id(p), p.data), 0.3)


class TrainsAnExtraEpoch(Callback):
    def on_epoch_end(self, net, dataset_train, **kwargs):
        if len(net.history) == 5:
            net.fit_loop(dataset_train.X, dataset_train.y, epochs=1)


class Curriculum(DataLoader):
    epoch = 0

    def __iter__(self):
        self.epoch += 1
        return ((X * self.epoch / 9, y) for X, y in super().__iter__())


FRAGILE = {
    "closure": seeded(module=Closure),
    "forward hook": seeded(module=ForwardHook),
    "gradient hook": seeded(module=GradientHook),
    "lossy pickling": seeded(module=Forgetful),
    "fit sets the module": seeded(ResizesInFit),
    "fit sets the criterion": seeded(WeighsInFit),
    "loader with state": seeded(iterator_train=Curriculum),
    "no device": seeded(device=None),
    **{
        cls.__name__: seeded(callbacks=[cls()])
        for cls in (GrowsBatches, ChoosesTheLength, ShrinksTheData, KeepsTheData, KeysByAddress)
    },
}
NOTES = []
COMMON = {
    "own loss": seeded(PenalisesWeights),
    "own generator": seeded(train_split=ValidSplit(0.3, random_state=np.random.RandomState(0))),
    "schedule as a lambda": seeded(callbacks=[LRScheduler("LambdaLR", lr_lambda=lambda n: 0.9**n)]),
    "scoring as a closure": seeded(
        callbacks=[EpochScoring(lambda net, X, y, notes=NOTES: len(notes), on_train=True)]
    ),
    "a callback that trains": seeded(callbacks=[TrainsAnExtraEpoch()]),
}


@pytest.mark.parametrize("name", FRAGILE | COMMON)
def test_scores_are_those_of_plain_fits(name):
    net = (FRAGILE | COMMON)[name]
    options = {"scoring": "neg_log_loss", "cv": one_split(len(X))}
    assert_rungs_are_plain(net, RATES, (X, y), "max_epochs", **options)


@pytest.mark.parametrize("name", [*COMMON, "no device"])
def test_common_nets_are_paused(name):
    assert (stretch((FRAGILE | COMMON)[name], 3, None)[1] is not None) == (name in COMMON)


def test_recurrent_dropout_on_an_accelerator_is_not_paused():
    deep, shallow = torch.nn.LSTM(2, 2, num_layers=2, dropout=0.5), torch.nn.LSTM(2, 2)
    assert keeps_hidden_generator(deep, "cuda:0")
    assert not keeps_hidden_generator(deep, "cpu") and not keeps_hidden_generator(shallow, "cuda")


class LoadsTheBest(Callback):
    def on_train_end(self, net, **kwargs):
        net.load_params(f_params="best.pt")


def read_weights(name):
    return torch.load(f"{name}.pt")


def scores_the_best(net, X, y):
    net.module_.load_state_dict(read_weights("best"))
    return float(net.predict_proba(X)[np.arange(len(y)), y].mean())


def saving(*callbacks):
    saver = Checkpoint(f_params="best.pt", f_optimizer=None, f_criterion=None, f_history=None)
    return seeded(train_split=ValidSplit(3), callbacks=[saver, *callbacks])


@pytest.mark.parametrize("has_old_file", [False, True])
@pytest.mark.parametrize(
    ("net", "scoring", "n_jobs"),
    [(saving(LoadsTheBest()), "neg_log_loss", 1), (saving(), scores_the_best, 2)],
    ids=["callback", "scorer"],
)
def test_code_that_loads_a_checkpoint_finds_its_own_fits(net, scoring, n_jobs, has_old_file):
    if has_old_file:
        torch.save(SelfSeeded().state_dict(), "best.pt")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    HyperbandSearchCV(net, {"lr": [0.1]}, cv=2, scoring=scoring, refit=False).fit(X, y)
    assert {file: file.read_bytes() for file in Path().iterdir()} == before
    with forked_workers():
        assert_rungs_are_plain(net, RATES, (X, y), "max_epochs", scoring=scoring, n_jobs=n_jobs)


def test_a_net_inside_a_target_transformer_has_epochs_and_files_of_its_own():
    options = {"module__n_outputs": 1, "criterion": torch.nn.MSELoss, "train_split": ValidSplit(3)}
    net = seeded(NeuralNetRegressor, callbacks=[Checkpoint(load_best=True)], **options)
    model = TransformedTargetRegressor(net, func=np.negative, inverse_func=np.negative)
    grid, data = {"regressor__lr": np.geomspace(0.001, 0.1, 9).tolist()}, (X[:60], X[:60, :1])
    search = HyperbandSearchCV(model, grid, cv=2, refit=False, random_state=0).fit(*data)
    assert (search.resource_, list(Path().iterdir())) == ("regressor__max_epochs", [])
    assert_results_are_plain(search, data)


def test_nets_inside_other_estimators_take_turns_with_the_files():
    net = seeded(train_split=ValidSplit(3), callbacks=[Checkpoint(load_best=True)])
    model, grid = VotingClassifier([("net", net)], voting="soft"), {"net__lr": RATES["lr"]}
    HyperbandSearchCV(model, {"net__lr": [0.1]}, cv=2, refit=False).fit(X, y)
    assert list(Path().iterdir()) == []
    with forked_workers():
        assert_scores_are_plain(model, grid, (X, y), scoring="neg_log_loss", n_jobs=2)


class OnDisk(Dataset):
    def __init__(self, file):
        self.file = file

    def __len__(self):
        return len(X)

    def __getitem__(self, row):
        return X[row], y[row]


@pytest.mark.parametrize("mode", ["rb", "r"])
def test_a_data_set_with_an_open_file_in_a_pipeline(mode):
    model = Pipeline([("net", seeded())])
    with tempfile.TemporaryFile(mode) as file:
        data, grid = (SliceDataset(OnDisk(file)), y), {"net__lr": RATES["lr"]}
        assert_rungs_are_plain(model, grid, data, "net__max_epochs", scoring="neg_log_loss")
