import pickle
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import torch
from joblib import parallel_config
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from skorch import NeuralNet, NeuralNetRegressor
from skorch.callbacks import (
    Callback,
    Checkpoint,
    EarlyStopping,
    LoadInitState,
    LRScheduler,
    TrainEndCheckpoint,
)
from skorch.dataset import ValidSplit
from skorch.helper import SliceDataset, SliceDict
from torch.optim import lr_scheduler
from torch.utils.data import TensorDataset

from sksearch import HyperbandSearchCV
from sksearch._budgets.request import TrainingRequest
from sksearch._budgets.training import seeded_fit, train
from tests.execution.pools.other_process import OtherProcess
from tests.helpers import assert_same_results, budgets_reached, in_turn, same_for_any_n_jobs
from tests.nets import RATES, Module, X, forked_workers, make_net, weight_scorer, weights, y

EPOCHS = []
UNSEEDED_SPLIT = ValidSplit(0.3)
TARGET = y[:, None].astype(np.float32)
REGRESSION = {"module__n_outputs": 1, "criterion": torch.nn.MSELoss}


class CountEpochs(Callback):
    def on_epoch_begin(self, net, dataset_train, dataset_valid, **kwargs):
        EPOCHS.append((dataset_train, dataset_valid))


def scheduled(policy, **options):
    return make_net(lr=0.1, callbacks=[LRScheduler(policy, **options)])


def stopping(*callbacks):
    return make_net(lr=0.5, train_split=UNSEEDED_SPLIT, callbacks=list(callbacks))


NETS = {
    "class": make_net(),
    "instance": make_net(module=Module()),
    "regressor": make_net(NeuralNetRegressor, **REGRESSION),
    "plain": make_net(NeuralNet),
    "l-bfgs": NeuralNet(
        Module,
        torch.nn.CrossEntropyLoss,
        torch.optim.LBFGS,
        max_epochs=9,
        verbose=0,
        optimizer__max_iter=2,
    ),
    "adam": NeuralNet(Module, torch.nn.CrossEntropyLoss, torch.optim.Adam, max_epochs=9, verbose=0),
    "own split": make_net(train_split=UNSEEDED_SPLIT),
    "step": scheduled(lr_scheduler.StepLR, step_size=2, gamma=0.5),
    "cosine": scheduled(lr_scheduler.CosineAnnealingLR, T_max=9),
    "one cycle": scheduled(lr_scheduler.OneCycleLR, max_lr=0.3, total_steps=36, step_every="batch"),
    "plateau": scheduled(lr_scheduler.ReduceLROnPlateau, patience=2, threshold=0.5),
    "patience": stopping(EarlyStopping(patience=4, threshold=0.9, load_best=True)),
    "stopped": stopping(EarlyStopping(patience=1, threshold=0.9)),
    "checkpoint": stopping(Checkpoint(load_best=True)),
}


def stretch(net, level, paused):
    target = TARGET if isinstance(net, NeuralNetRegressor) else y
    request = TrainingRequest(
        X, target, {}, 5, "max_epochs", level, 9, level < 9, in_callers_process=False
    )
    with seeded_fit(net, 0):
        return train(clone(net).set_params(max_epochs=level), request, paused)


def straight_through(net):
    net = clone(net)
    with seeded_fit(net, 5):
        return net.fit(X, TARGET if isinstance(net, NeuralNetRegressor) else y)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    EPOCHS.clear()


@pytest.mark.parametrize("name", NETS)
def test_pauses_change_no_weight(name):
    paused = None
    for level in 1, 3, 9:
        net, paused = stretch(NETS[name], level, paused)
        assert paused or level == 9
    expected = straight_through(NETS[name])
    assert net.history[:, "train_loss"] == expected.history[:, "train_loss"]
    np.testing.assert_array_equal(weights(net), weights(expected))


def final_weights(name, paused):
    return weights(stretch(NETS[name], 9, paused)[0])


@pytest.mark.parametrize("name", ["one cycle", "checkpoint"])
def test_a_net_continues_in_another_process(name):
    _, paused = stretch(NETS[name], 3, None)
    continued = OtherProcess(final_weights, name, paused).result()
    np.testing.assert_array_equal(continued, weights(straight_through(NETS[name])))


def test_epochs_trained_are_the_budgets_reached(Search):
    model = make_pipeline(StandardScaler(), make_net(callbacks=[CountEpochs()]))
    space = {"neuralnetclassifier__lr": RATES["lr"], "neuralnetclassifier__batch_size": [32, 64]}
    search = Search(model, space, cv=2, scoring="neg_log_loss", random_state=0).fit(X, y)
    assert (search.resource_, search.min_resources_) == ("neuralnetclassifier__max_epochs", 1)
    assert len(EPOCHS) == budgets_reached(search) + 9
    best = search.best_estimator_[-1]
    assert (best.max_epochs, best.warm_start, len(best.history)) == (9, False, 9)
    assert vars(best).keys() == vars(clone(best).fit(X, y)).keys()


@pytest.mark.parametrize(("Search", "backend"), in_turn("threading", "loky"))
def test_a_search_is_repeatable_and_leaves_the_generators_alone(Search, backend):
    search = Search(make_net(), RATES, cv=2, scoring=weight_scorer, random_state=0)
    search.set_params(**same_for_any_n_jobs(Search))
    before = torch.get_rng_state(), pickle.dumps(np.random.get_state())
    alone = clone(search).fit(X, y)
    with parallel_config(backend=backend):
        together = clone(search).set_params(n_jobs=2).fit(X, y)
    assert torch.equal(torch.get_rng_state(), before[0])
    assert pickle.dumps(np.random.get_state()) == before[1]
    assert_same_results(together.cv_results_, alone.cv_results_)
    np.testing.assert_array_equal(weights(together.best_estimator_), weights(alone.best_estimator_))


def test_no_candidate_loads_anothers_checkpoint(tmp_path, temp_folder):
    files = tmp_path / "files"
    saving = [Checkpoint(load_best=True, dirname=files, f_pickle="net.pkl"), TrainEndCheckpoint()]
    options = {"cv": 2, "scoring": weight_scorer, "random_state": 0, "refit": False}
    with forked_workers():
        on_disk = HyperbandSearchCV(stopping(*saving), RATES, n_jobs=2, **options).fit(X, y)
    in_memory = stopping(EarlyStopping(patience=99, threshold=0, load_best=True))
    expected = HyperbandSearchCV(in_memory, RATES, **options).fit(X, y)
    assert_same_results(on_disk.cv_results_, expected.cv_results_)
    assert not [path for path in tmp_path.rglob("*.p*") if path.is_file()]


def test_no_candidate_starts_from_the_files_of_an_earlier_refit():
    saver = Checkpoint(dirname="files")
    net = stopping(saver, LoadInitState(saver)).set_params(max_epochs=3)
    search = HyperbandSearchCV(net, RATES, cv=2, scoring=weight_scorer, random_state=0)
    first = clone(search).fit(X, y)
    assert_same_results(search.fit(X, y).cv_results_, first.cv_results_)


def test_a_diverged_net_is_dropped_and_the_search_still_ends(Search):
    def scorer(net, X, y):
        return np.nan if net.lr == 0.3 else net.lr

    search = Search(
        make_net(batch_size=-1), RATES, cv=2, scoring=scorer, n_iter=None, max_time=600, refit=False
    )
    with pytest.warns(UserWarning, match="non-finite"):
        results = search.fit(X, y).cv_results_
    assert (results["param_lr"] == 0.3).sum() <= 2
    assert np.isfinite(results["mean_test_score"][results["n_resources"] == 9]).sum() == 8


def test_the_nets_own_split_is_fixed_and_never_the_scoring_fold():
    net = make_net(train_split=UNSEEDED_SPLIT, callbacks=[CountEpochs()])
    HyperbandSearchCV(net, RATES, cv=[(np.arange(80), np.arange(80, 120))], refit=False).fit(X, y)
    [held_out] = {tuple(row[0] for row, _ in validation) for _, validation in EPOCHS}
    assert set(held_out) < set(X[:80, 0])


DATASET = TensorDataset(torch.from_numpy(X), torch.from_numpy(y))


@cache
def search_on_arrays(resource):
    budget = {"resource": resource, "min_resources": 20 if resource == "n_samples" else "auto"}
    search = HyperbandSearchCV(make_net(max_epochs=3), RATES, cv=2, random_state=0, **budget)
    return search.fit(X, y)


@pytest.mark.parametrize(
    "features", [SliceDict(X=X), SliceDataset(DATASET), torch.from_numpy(X)], ids=type
)
@pytest.mark.parametrize("resource", ["auto", "n_samples"])
def test_skorch_containers_work_unconverted(features, resource, tmp_path):
    expected = search_on_arrays(resource)
    search = clone(expected).set_params(checkpoint=tmp_path / "search.db")
    assert_same_results(search.fit(features, y).cv_results_, expected.cv_results_)


def test_a_bare_dataset_gets_advice(Search):
    with pytest.raises(TypeError, match="SliceDataset"):
        Search(make_net(), RATES, cv=2).fit(DATASET, y)


class PressCtrlC(CountEpochs):
    def on_batch_end(self, net, **kwargs):
        if len(EPOCHS) == 5:
            signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("options", [{}, {"resource": "n_samples"}], ids=["epochs", "rows"])
def test_ctrl_c_inside_a_fit_stops_the_search(Search, options):
    net = make_net(callbacks=[PressCtrlC()], max_epochs=2)
    search = Search(net, {"lr": [0.01, 0.1]}, cv=2, **options)
    with pytest.raises(KeyboardInterrupt):
        search.fit(X, y)
    assert len(EPOCHS) == 5
    assert search.cv_results_["params"] == [{"lr": 0.01}]


def test_an_interrupt_outside_callbacks_is_no_early_stop():
    class Interrupted(Module):
        def forward(self, X):
            raise KeyboardInterrupt

    search = HyperbandSearchCV(make_net(module=Interrupted), RATES, cv=2)
    with ThreadPoolExecutor(1) as thread:  # where no signal handler can be set
        assert isinstance(thread.submit(search.fit, X, y).exception(), KeyboardInterrupt)


def test_a_local_class_is_continued_and_not_replaced_by_a_copy():
    calls = []

    class Local(Module):
        def forward(self, X):
            calls.append(self.training)
            return super().forward(X)

    net = make_net(module=Local, batch_size=-1)
    search = HyperbandSearchCV(net, RATES, cv=2, refit=False).fit(X, y)
    assert sum(calls) == budgets_reached(search)
