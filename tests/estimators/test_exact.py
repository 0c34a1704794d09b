"""GridSearchCV and RandomizedSearchCV beside scikit-learn's, and what they add."""

import inspect
import pickle
import time
import warnings

import numpy as np
import pytest
from scipy.stats import loguniform
from sklearn import model_selection
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.model_selection import FixedThresholdClassifier, KFold
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

import sksearch
from sksearch import GridSearchCV, RandomizedSearchCV
from sksearch._execution.pools import process_pool
from tests.helpers import assert_same_results
from tests.plain_fits import CLASSES

TREE, DEPTHS = DecisionTreeClassifier(random_state=0), {"max_depth": [1, 3, 40, None]}
SPACE = {"C": loguniform(0.01, 100), "kernel": ["linear", "rbf"]}


@pytest.fixture(params=["GridSearchCV", "RandomizedSearchCV"])
def both(request):
    return getattr(sksearch, request.param), getattr(model_selection, request.param)


@pytest.fixture(autouse=True)
def global_generator_is_restored():
    state = np.random.get_state()
    yield
    np.random.set_state(state)


def test_they_are_subclasses_with_the_same_arguments_and_defaults(both):
    ours, theirs = (inspect.signature(cls).parameters.values() for cls in both)
    described = [[(p.name, p.kind, repr(p.default)) for p in each] for each in (ours, theirs)]
    assert issubclass(*both) and described[0][: len(theirs)] == described[1]


@pytest.mark.filterwarnings("ignore:The total space")
@pytest.mark.parametrize(
    "options",
    [
        {"return_train_score": True},
        {"scoring": ["accuracy", "roc_auc"], "refit": "roc_auc"},
        {"scoring": lambda model, X, y: {"a": model.get_depth(), "b": 1}, "refit": "a"},
        {"refit": lambda results: 1},
        {"n_jobs": 2},
    ],
    ids=lambda options: "+".join(options),
)
def test_the_results_and_the_winner_are_scikit_learns(both, options):
    seed = {"random_state": 0} if both[0] is RandomizedSearchCV else {}
    ours, theirs = (cls(TREE, DEPTHS, cv=3, **seed, **options).fit(*CLASSES) for cls in both)
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    assert_same_results(ours.cv_results_, theirs.cv_results_)
    assert {name for name in vars(theirs) if name.endswith("_")} <= set(vars(ours))
    assert (ours.best_index_, ours.best_params_) == (theirs.best_index_, theirs.best_params_)
    np.testing.assert_array_equal(ours.predict_proba(CLASSES[0]), theirs.predict_proba(CLASSES[0]))


@pytest.mark.parametrize("with_checkpoint", [False, True])
def test_the_global_seed_gives_scikit_learns_draws_and_folds(with_checkpoint, tmp_path):
    found = []
    options = {"checkpoint": tmp_path / "file"} if with_checkpoint else {}
    for cls, own in [(RandomizedSearchCV, options), (model_selection.RandomizedSearchCV, {})]:
        np.random.seed(3)
        search = cls(SVC(), SPACE, n_iter=4, cv=KFold(2, shuffle=True), **own)
        found.append(search.fit(*CLASSES).cv_results_)
    assert_same_results(*found)


def test_the_global_seed_repeats_a_forest_without_one():
    found = []
    for seed in 0, 0, 1:
        np.random.seed(seed)
        search = GridSearchCV(RandomForestClassifier(3), DEPTHS, scoring="neg_log_loss")
        found.append(list(search.fit(*CLASSES).cv_results_["mean_test_score"]))
    assert found[0] == found[1] != found[2]


def warnings_of(search):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search.fit(*CLASSES)
    return {(each.category, str(each.message)[:40]) for each in caught}


@pytest.mark.parametrize(
    ("model", "grid", "options"),
    [
        (TREE, {"max_depth": [1, -1]}, {"error_score": -5}),
        (LogisticRegression(), {"max_iter": [1, 500]}, {}),
        (
            SGDClassifier(random_state=0),
            {"loss": ["hinge", "log_loss"]},
            {"scoring": "neg_log_loss"},
        ),
    ],
    ids=["a fit fails", "a fit warns", "a scorer fails"],
)
def test_the_warnings_are_scikit_learns(model, grid, options):
    ours, theirs = (
        cls(model, grid, cv=2, **options) for cls in (GridSearchCV, model_selection.GridSearchCV)
    )
    assert warnings_of(ours) == warnings_of(theirs) != set()
    assert_same_results(ours.cv_results_, theirs.cv_results_)


@pytest.mark.parametrize(
    ("grid", "options", "words"),
    [
        ({"max_depth": [-1]}, {}, "All the 5 fits failed"),
        ({"max_depth": [1, -1]}, {"error_score": "raise"}, "'max_depth' parameter"),
        ({"depth": [1]}, {}, "Invalid parameter 'depth'"),
        ([], {}, "No fits were performed"),
        (DEPTHS, {"share": "yes"}, "'share' parameter"),
        (DEPTHS, {"devices": ["cpu"]}, "needs a model with a device"),
    ],
)
def test_errors(grid, options, words):
    with pytest.raises(ValueError, match=words):
        GridSearchCV(TREE, grid, **options).fit(*CLASSES)


def test_a_scorer_gets_a_wrapper_that_knows_its_features():
    search = GridSearchCV(FixedThresholdClassifier(TREE), {"estimator__max_depth": [1, 2]})
    search.set_params(scoring=lambda model, X, y: model.n_features_in_)
    assert search.fit(*CLASSES).best_score_ == CLASSES[0].shape[1]


def test_a_checkpoint_resumes_a_search_in_which_nothing_has_a_seed(tmp_path):
    space = {"max_features": loguniform(0.1, 1), "max_depth": [2, 4]}
    search = RandomizedSearchCV(RandomForestClassifier(3), space, cv=KFold(2, shuffle=True))
    first, second = (
        clone(search).set_params(checkpoint=tmp_path / "file").fit(*CLASSES) for _ in range(2)
    )
    assert_same_results(first.cv_results_, second.cv_results_)
    assert (first.n_reused_fits_, second.n_reused_fits_) == (0, 20)


class Hangs(DummyClassifier):
    def fit(self, X, y):
        time.sleep(600 * (self.strategy == "uniform"))
        return super().fit(X, y)


@pytest.mark.filterwarnings("ignore:One or more")
def test_max_fit_time_ends_a_fit():
    grid, split = {"strategy": ["prior", "uniform"]}, [(np.arange(30), np.arange(30, 40))]
    search = GridSearchCV(Hangs(), grid, cv=split, max_fit_time=1)
    with pytest.warns(FitFailedWarning, match="max_fit_time"):
        assert search.fit(*CLASSES).best_params_ == {"strategy": "prior"}


def test_a_search_does_not_wait_for_workers_nor_move_the_generator_meanwhile(monkeypatch):
    monkeypatch.setattr(process_pool, "_readable", lambda pipes, timeout: [])  # they never start
    monkeypatch.setattr(process_pool.WorkerProcess, "has_answer", lambda *_: False)
    np.random.seed(0)
    search = GridSearchCV(RandomForestClassifier(3), DEPTHS, n_jobs=2, refit=False).fit(*CLASSES)
    assert search.best_score_ > 0.6
    assert np.random.random() == np.random.RandomState(0).random()


def test_the_plan_counts_the_fits_and_uses_up_no_draws():
    search = RandomizedSearchCV(SVC(), SPACE, cv=3, random_state=np.random.RandomState(0))
    untouched = clone(search).fit(*CLASSES)
    assert search.plan(*CLASSES).n_fits == 30 and not hasattr(search, "n_splits_")
    assert_same_results(search.fit(*CLASSES).cv_results_, untouched.cv_results_)
    with pytest.raises(ValueError, match="cv=list"):
        search.set_params(cv=KFold().split(CLASSES[0])).plan(*CLASSES)


def test_importances_survive_pickling():
    grid = {"max_depth": [1, 5], "min_samples_split": [2, 3]}
    search = pickle.loads(pickle.dumps(GridSearchCV(TREE, grid).fit(*CLASSES)))
    assert search.param_importances_["max_depth"] > 0.9


def test_verbose_prints_scikit_learns_lines_and_a_bar(capsys):
    shown = []
    for cls in GridSearchCV, model_selection.GridSearchCV:
        cls(TREE, DEPTHS, cv=2, verbose=3, return_train_score=True).fit(*CLASSES)
        shown.append(capsys.readouterr())
    ours, theirs = ({line.split("total time")[0] for line in s.out.splitlines()} for s in shown)
    assert ours == theirs and "100%" in shown[0].err
