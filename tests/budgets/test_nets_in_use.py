"""What a search of nets trains, prints and refuses."""

import re

import numpy as np
import pytest
import torch
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from skorch import NeuralNetClassifier
from skorch.callbacks import Callback
from torch.utils.data import DataLoader

from sksearch import GridSearchCV, HyperbandSearchCV, HyperJumpSearchCV
from tests.nets import RATES, SelfSeeded, X, make_net, y

EPOCHS = []


class OwnFit(NeuralNetClassifier):
    def fit(self, X, y, **params):
        return super().fit(X, y, **params)


class OwnLoader(DataLoader):
    pass


class CountsEpochs(Callback):
    def on_epoch_begin(self, net, **_):
        EPOCHS.append(1)


class WarmsUp(CountsEpochs):
    def on_epoch_end(self, net, **_):
        net.optimizer_.param_groups[0]["lr"] = net.lr * len(net.history) / net.max_epochs


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cls": OwnFit}, "its class changes how it is fitted"),
        ({"iterator_train": OwnLoader}, "it has an iterator_train of its own"),
        ({"callbacks": [WarmsUp()]}, "its own code reads max_epochs"),
    ],
)
def test_epochs_stay_the_budget_where_their_counts_cannot_share_a_net(options, cause):
    net = make_net(**{"module": SelfSeeded, "callbacks": [CountsEpochs()]} | options)
    grid, split = RATES | {"max_epochs": [1, 6, 9]}, [(np.arange(60), np.arange(60, 120))]
    common = {"cv": split, "scoring": "neg_log_loss"}
    search = HyperbandSearchCV(net, grid, refit=False, random_state=0, **common)
    assert f"several values of max_epochs, since {cause}" in search.plan(X, y).reason
    EPOCHS.clear()
    results = search.fit(X, y).cv_results_
    assert search.resource_ == "max_epochs"
    assert len(EPOCHS) < 9 * (1 + 6 + 9) / 2
    for row in np.flatnonzero(results["n_resources"] == 9):
        [plain] = cross_val_score(clone(net).set_params(**results["params"][row]), X, y, **common)
        assert results["mean_test_score"][row] == plain


@pytest.mark.parametrize("share", ["auto", False])
def test_each_printed_line_says_whose_it_is(capsys, share):
    model = make_pipeline(StandardScaler(), make_net(verbose=1))
    grid = {"neuralnetclassifier__lr": RATES["lr"]}
    HyperbandSearchCV(model, grid, cv=2, share=share, refit=False, random_state=0).fit(X, y)
    lines = capsys.readouterr().out.splitlines()
    parts = [re.fullmatch(r"(\[setting \d+, fold \d\]) +(.*)", line).groups() for line in lines]
    starts = [n for n, (_, text) in enumerate(parts) if "neuralnetclassifier__lr=" in text]
    assert len(starts) > 9 and starts[0] == 0
    for start, end in zip(starts, [*starts[1:], len(parts)], strict=True):
        assert len({label for label, _ in parts[start:end]}) == 1
        assert parts[start + 1][1].split() == ["epoch", "train_loss", "dur"]


def test_the_refit_prints_as_a_plain_net_does(capsys):
    GridSearchCV(make_net(verbose=1, max_epochs=2), {}, cv=2).fit(X, y)
    lines = capsys.readouterr().out.splitlines()
    assert [line.startswith("[setting 0") for line in lines] == [True] * 8 + [False] * 4


@pytest.mark.parametrize("Search", [GridSearchCV, HyperbandSearchCV])
@pytest.mark.parametrize("name", [f"cuda:{torch.cuda.device_count()}", "gpu"])
def test_a_device_that_is_not_there_is_refused_before_any_fit(Search, name):
    EPOCHS.clear()
    search = Search(make_net(callbacks=[CountsEpochs()]), RATES, devices=["cpu", name])
    with pytest.raises(
        ValueError, match=rf"devices holds '{name}', but PyTorch finds only \['cpu'"
    ):
        search.fit(X, y)
    assert not EPOCHS


class Noisy(BaseEstimator):
    """Each fit's loss is off by some 6%. On its first fold, one poor setting is very lucky."""

    def __init__(self, a=0, b=0, epochs=9, run=0):
        self.a, self.b, self.epochs, self.run = a, b, epochs, run

    def fit(self, X, y=None):
        return self

    @staticmethod
    def mean_loss(a, b):
        return 1 + 0.05 * (a - 4) ** 2 + 0.05 * (b - 1) ** 2

    def score(self, X, y=None):
        fold = int(X[0, 0])
        luck = np.random.default_rng([self.run, self.a, self.b, fold]).normal(0, 0.06)
        luck = -0.35 if (self.a, self.b, fold) == (3, 3, self.run % 3) else luck
        return -self.mean_loss(self.a, self.b) * (1 + 2 / self.epochs) * np.exp(luck)


@pytest.mark.parametrize("Search", [HyperbandSearchCV, HyperJumpSearchCV])
def test_a_lucky_fit_does_not_win_over_a_setting_that_is_better_on_average(Search):
    grid, losses = {"a": range(6), "b": range(5)}, []
    for run in range(10):
        search = Search(
            Noisy(run=run), grid, resource="epochs", cv=3, racing=True, random_state=run
        )
        best = search.set_params(refit=False).fit(np.arange(3)[:, None]).best_params_
        losses.append(Noisy.mean_loss(best["a"], best["b"]))
    assert max(losses) < Noisy.mean_loss(3, 3)
    assert np.mean(losses) < 1.04


@pytest.mark.parametrize(("n_iter", "n_first_folds"), [(10, 1), ("auto", 3)])
def test_a_short_race_opens_on_one_fold(n_iter, n_first_folds):
    net, space = make_net(batch_size=-1), {"lr": np.geomspace(1e-3, 1, 12)}
    search = HyperbandSearchCV(net, space, n_iter=n_iter, cv=3, refit=False, random_state=0)
    results = search.fit(X, y).cv_results_
    opening = [results[f"split{fold}_test_score"][:6] for fold in range(3)]
    assert np.isfinite(opening).any(axis=1).sum() == n_first_folds
