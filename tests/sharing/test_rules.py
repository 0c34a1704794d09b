"""Each rule saves the work that it claims to, and stands aside where it must."""

from unittest import mock

import numpy as np
import pytest
from joblib import parallel_config
from scipy import sparse
from sklearn import model_selection, svm
from sklearn.ensemble import (
    GradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
)
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import ElasticNet, LogisticRegression, SGDClassifier
from sklearn.metrics import f1_score, make_scorer, pairwise
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from sksearch import GridSearchCV, HyperbandSearchCV
from sksearch._compat import trees
from sksearch._execution.pools import thread_pool
from sksearch._sharing.chain import Chain
from sksearch._sharing.rules import checks, ridge_kernels, stages, svm_kernels
from tests.helpers import assert_same_results
from tests.plain_fits import CLASSES, NUMBERS, assert_results_are_plain, one_split

TREE = DecisionTreeClassifier(random_state=0)
FOREST = RandomForestClassifier(6, random_state=0)
BOOSTING = GradientBoostingClassifier(n_estimators=3, random_state=0)
ALL_C = [0.001, 0.01, 0.1, 1]


@pytest.fixture(autouse=True)
def no_rule_gives_way(monkeypatch):
    """A rule that raises costs only time, which no comparison of scores would notice."""
    errors = []
    monkeypatch.setattr(Chain, "give_way", lambda chain, rule, error: errors.append(error))
    yield
    assert errors == []


def searched(model, grid, data=CLASSES, **options):
    options = {"cv": 2, "refit": False} | options
    ours = GridSearchCV(model, grid, **options).fit(*data)
    theirs = model_selection.GridSearchCV(model, grid, **options).fit(*data)
    assert_same_results(ours.cv_results_, theirs.cv_results_)
    return ours


def spy(module, name):
    return mock.patch.object(module, name, wraps=getattr(module, name))


def own_scorer(model, X, y):
    return model.score(X, y)


DISTINCT_MODELS = {
    "gamma of a linear kernel": (svm.SVC(), {"kernel": ["linear", "rbf"], "gamma": [1, 2, 3]}, 4),
    "splits under twice a leaf": (TREE, {"min_samples_leaf": [2], "min_samples_split": [2, 4]}, 1),
    "one number of features": (TREE, {"max_features": ["sqrt", "log2", 2, 0.4, 3]}, 2),
    "a depth not reached": (TREE, {"max_depth": [2, 40, 50, None]}, 2),
    "leaves not reached": (TREE, {"max_leaf_nodes": [2, 100, 200]}, 2),
    "iterations not reached": (LogisticRegression(), {"max_iter": [100, 200, 300]}, 1),
    "a ratio without its penalty": (SGDClassifier(random_state=0), {"l1_ratio": [0.1, 0.2]}, 1),
    "boosted depths": (BOOSTING, {"max_depth": [40, 50], "n_estimators": [2, 3]}, 1),
    "a forest": (FOREST, {"max_depth": [2, 40, None], "n_estimators": [2, 6]}, 2),
}


@pytest.mark.parametrize("scoring", [None, own_scorer])
@pytest.mark.parametrize("name", DISTINCT_MODELS)
def test_each_distinct_model_is_fitted_once(name, scoring):
    model, grid, n_models = DISTINCT_MODELS[name]
    assert searched(model, grid, scoring=scoring).n_fits_ == 2 * n_models
    in_pipeline, step = make_pipeline(StandardScaler(), model), type(model).__name__.lower()
    grid = {f"{step}__{key}": values for key, values in grid.items()}
    assert searched(in_pipeline, grid, scoring=scoring).n_fits_ == 2 * n_models


def test_share_false_fits_every_setting():
    search = GridSearchCV(TREE, {"max_depth": [40, 40, 50]}, cv=2, share=False).fit(*CLASSES)
    assert search.n_fits_ == 6
    assert search.plan(*CLASSES).sharing == ["Nothing is shared, because share=False."]


def test_a_model_without_a_seed_shares_too():
    grid = {"max_depth": [40, None], "n_estimators": [2, 4]}
    search = GridSearchCV(RandomForestClassifier(), grid, cv=2).fit(*CLASSES)
    assert search.n_fits_ == 2
    np.testing.assert_array_equal(*search.cv_results_["mean_test_score"].reshape(2, 2))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "grid"),
    [
        (svm.SVC(kernel="linear"), {"gamma": [1, -1]}),
        (svm.SVC(), {"cache_size": [200, np.inf]}),
        (TREE, {"min_samples_leaf": [3], "min_samples_split": [2, 1]}),
    ],
)
def test_an_invalid_value_fails_even_where_it_has_no_effect(model, grid):
    with mock.patch.object(Chain, "give_way"):
        scores = searched(model, grid).cv_results_["mean_test_score"]
    assert list(np.isnan(scores)) == [False, True]


def test_a_forest_grows_each_distinct_tree_once():
    with spy(trees, "build_like") as build:
        searched(FOREST, {"max_depth": [2, 40, None], "n_estimators": [2, 6]})
    assert build.call_count == 2 * (6 + 6)


def test_a_promoted_forest_grows_only_the_trees_that_it_lacks(Search):
    grid = {"min_samples_leaf": range(1, 10)}
    search = Search(RandomForestClassifier(9, random_state=0), grid, resource="n_estimators", cv=2)
    search.set_params(refit=False)
    with spy(trees, "build_like") as build:
        search.set_params(min_resources=1, n_brackets=1, random_state=0).fit(*CLASSES)
    results = search.cv_results_
    reached = dict(zip(results["candidate"], results["n_resources"], strict=True))
    assert build.call_count == 2 * sum(reached.values()) < 2 * results["n_resources"].sum()
    assert_results_are_plain(search, CLASSES)


@pytest.mark.parametrize("algorithm", ["brute", "kd_tree"])
def test_one_query_serves_all_neighbours_also_where_they_tie(algorithm):
    grid = {"n_neighbors": [1, 2, 5, 8], "weights": ["uniform", "distance"]}
    data = CLASSES[0][:, :3].round(), CLASSES[1]
    model = KNeighborsClassifier(algorithm=algorithm)
    assert searched(model, grid, data, scoring=["accuracy", "neg_brier_score"]).n_fits_ == 2


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("cls", [svm.SVC, svm.SVR, svm.NuSVC, svm.NuSVR])
def test_one_matrix_of_products_serves_an_svm(cls, container):
    grid = {"gamma": [0.1, "scale"], "tol": [1e-1, 1e-2, 1e-3, 1e-4]}
    search = GridSearchCV(cls(), grid, cv=2)
    search.plan(*CLASSES)  # so that the rule has tested itself
    with spy(svm_kernels, "exact_products") as products:
        searched(cls(), grid, (container(CLASSES[0]), CLASSES[1]))
    assert products.call_count == 2


def test_one_matrix_of_distances_serves_kernel_ridge():
    with spy(ridge_kernels, "_distances") as distances:
        searched(KernelRidge(kernel="rbf"), {"alpha": [0.1, 1], "gamma": [0.1, 1]}, NUMBERS)
    assert distances.call_count == 2


def test_past_the_memory_limit_kernels_are_left_to_plain_fits(monkeypatch):
    GridSearchCV(svm.SVC(), {"C": ALL_C}).plan(*CLASSES)
    monkeypatch.setenv("SKSEARCH_MEMORY_MB", "0")
    with spy(svm_kernels, "exact_products") as products:
        searched(svm.SVC(), {"C": ALL_C})
    assert products.call_count == 0


@pytest.mark.parametrize(
    ("model", "count"), [(BOOSTING, "n_estimators"), (HistGradientBoostingRegressor(), "max_iter")]
)
def test_each_boosted_tree_predicts_once(model, count):
    with spy(stages, "raw_predictions") as predict:
        searched(model, {count: [2, 5, 9]})
    assert {call.args[2] for call in predict.call_args_list} == {0, 2, 5}


def test_a_folds_data_are_checked_once():
    with spy(checks, "validate_data") as check:
        searched(ElasticNet(), {"alpha": np.linspace(0.1, 1, 10)}, NUMBERS)
    assert check.call_count == 2 * 2  # each side of each fold


def test_one_prediction_serves_all_metrics():
    scoring = ["accuracy", "f1", "precision"]
    with mock.patch.object(
        LogisticRegression, "predict", autospec=True, side_effect=LogisticRegression.predict
    ) as predict:
        search = GridSearchCV(LogisticRegression(), {"C": [1, 2, 3]}, cv=2, scoring=scoring)
        search.set_params(refit=False).fit(*CLASSES)
    assert predict.call_count == 2 * (3 + 1)  # the scorer itself sees each fold's first model


@pytest.mark.filterwarnings("ignore")
def test_a_scorer_that_refuses_the_labels_does_so_for_every_setting():
    data = CLASSES[0], np.array(["no", "yes"])[CLASSES[1]]
    searched(TREE, {"max_depth": [1, 2]}, data, scoring=make_scorer(f1_score, average="macro"))


def test_a_race_uses_the_rules():
    grid = {"max_depth": [30, 40, 50, 60, 70], "min_samples_leaf": [1, 3, 9]}
    options = {"cv": 3, "racing": True, "random_state": 0}
    shared, plain = (
        HyperbandSearchCV(TREE, grid, share=share, **options).fit(*CLASSES)
        for share in (True, False)
    )
    assert_same_results(shared.cv_results_, plain.cv_results_)
    assert shared.n_fits_ < plain.n_fits_ == plain.cv_results_["n_folds"].sum()


@pytest.mark.parametrize(
    ("model", "grid", "options", "words"),
    [
        (svm.SVC(), {"C": ALL_C}, {}, "One kernel matrix per fold serves every C."),
        (svm.SVC(), [{"C": [1]}, {"tol": [0.1]}], {}, "serves every C and tol."),
        (svm.SVC(), {"C": [1, 1]}, {}, "1 repeat an earlier one"),
        (svm.SVC(verbose=True), {"C": ALL_C}, {}, "could be shared but for verbose=True"),
        (
            KNeighborsClassifier(),
            {"n_neighbors": [1, 2]},
            {"scoring": own_scorer},
            "but for a scorer",
        ),
    ],
)
@pytest.mark.parametrize("cls", [GridSearchCV, HyperbandSearchCV])
def test_the_plan_says_what_is_shared(cls, model, grid, options, words):
    assert words in " ".join(cls(model, grid, **options).plan(*CLASSES).sharing)


def test_the_plan_blames_no_count_that_is_not_searched():
    sharing = GridSearchCV(BOOSTING, {"random_state": [1, 2]}).plan(*CLASSES).sharing
    assert sharing == ["Nothing is known that these fits have in common, so each is plain."]


def test_sharing_leaves_no_worker_idle():
    """The three depths could share their trees in one task, but three workers are waiting."""
    search = GridSearchCV(FOREST, {"max_depth": [30, 40, 50]}, cv=one_split(240), refit=False)
    assert search.fit(*CLASSES).n_fits_ == 1
    with parallel_config("threading"), spy(thread_pool, "run_task") as run:
        search.set_params(n_jobs=3).fit(*CLASSES)
    assert run.call_count == 3


@pytest.mark.parametrize("scoring", [None, own_scorer])
def test_neighbours_get_their_own_array_for_the_training_score(scoring):
    data = NUMBERS[0].round(1), NUMBERS[1]
    model = KNeighborsRegressor(metric="cosine", weights="distance")
    options = {"return_train_score": True, "scoring": scoring}
    with spy(pairwise, "cosine_similarity") as compare:
        GridSearchCV(model, {"n_neighbors": [2, 3]}, cv=2, **options).fit(*data)
    assert any(call.args[0] is call.args[1] for call in compare.call_args_list)
    searched(model, {"n_neighbors": [2, 3]}, data, **options)
