"""One fit serves every count of trees or epochs. The work is counted."""

from contextlib import contextmanager
from unittest import mock

import catboost
import lightgbm
import numpy as np
import pytest
import xgboost
from scipy.stats import randint
from sklearn import ensemble as e
from sklearn.base import clone
from sklearn.datasets import make_classification, make_friedman1
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree._classes import BaseDecisionTree
from skorch.callbacks import Callback
from skorch.dataset import Dataset
from skorch.helper import predefined_split

from sksearch import HyperbandSearchCV, HyperJumpSearchCV
from sksearch._execution.driver.paused import PausedModels
from tests import nets
from tests.helpers import assert_same_results, budgets_reached, in_turn
from tests.plain_fits import assert_scores_are_plain

SMALL = make_classification(200, 6, flip_y=0.2, random_state=0)
LARGE = make_classification(900, 6, n_informative=4, flip_y=0.2, random_state=0)
HELD_OUT = [make_classification(300, 6, n_informative=4, flip_y=0.2, random_state=0)]
QUIET = {"n_jobs": 1, "verbose": -1, "random_state": 0}
CAT = {"thread_count": 1, "verbose": 0, "allow_writing_files": False, "border_count": 8}


@contextmanager
def counted_steps():
    """Collects the trees, rounds and epochs that any library trains."""
    steps = []

    def counting(owner, name, count=lambda *_, **__: 1):
        original = getattr(owner, name)

        def method(*args, **kwargs):
            result = original(*args, **kwargs)
            steps.append(count(*args, **kwargs))
            return result

        return mock.patch.object(owner, name, method)

    with (
        counting(BaseDecisionTree, "_fit"),
        counting(e._hist_gradient_boosting.grower.TreeGrower, "grow"),
        counting(xgboost.Booster, "update"),
        counting(lightgbm.Booster, "update"),
        counting(catboost.CatBoost, "_train", lambda model, *_, **__: model.tree_count_),
        counting(type(nets.make_net()), "run_single_epoch", lambda *_, training, **__: training),
    ):
        yield steps


def looks_inside(model, X, y):
    """Reads the count, as a penalty on size would, beside the predictions."""
    model = model[-1] if isinstance(model, Pipeline) else model
    params = model.get_params()
    count = next(params[k] for k in ("n_estimators", "max_iter", "iterations") if k in params)
    return model.predict_proba(X)[:, 1] @ y - 0.01 * count


SHARING = {
    "forest": (e.RandomForestClassifier(ccp_alpha=1e-9, random_state=0), "n_estimators"),
    "out of bag": (
        e.ExtraTreesClassifier(bootstrap=True, oob_score=True, random_state=0),
        "n_estimators",
    ),
    "bagging": (e.BaggingClassifier(max_features=0.5, random_state=0), "n_estimators"),
    "adaboost": (e.AdaBoostClassifier(random_state=0), "n_estimators"),
    "boosting": (e.GradientBoostingClassifier(subsample=0.5, random_state=0), "n_estimators"),
    "histogram": (e.HistGradientBoostingClassifier(max_features=0.5, random_state=0), "max_iter"),
    "xgboost": (
        xgboost.XGBClassifier(subsample=0.6, colsample_bynode=0.5, n_jobs=1),
        "n_estimators",
    ),
    "lightgbm": (lightgbm.LGBMClassifier(subsample=0.6, subsample_freq=1, **QUIET), "n_estimators"),
    "catboost": (catboost.CatBoostClassifier(learning_rate=0.2, depth=2, **CAT), "iterations"),
}


@pytest.mark.filterwarnings("ignore:Some inputs do not have OOB")
@pytest.mark.parametrize("name", SHARING)
def test_small_data_gets_the_numbers_of_grid_search_from_one_fit_per_fold(name):
    model, count = SHARING[name]
    pipeline = Pipeline([("scale", StandardScaler()), ("m", model)])
    grid = {f"m__{count}": [12, 3, 7], "scale__with_mean": [True, False]}
    options = {"cv": 2, "scoring": looks_inside, "refit": False, "return_train_score": True}
    with counted_steps() as steps:
        ours = HyperbandSearchCV(pipeline, grid, **options).fit(*SMALL)
    assert sum(steps) == 12 * 2 * 2
    assert_same_results(
        ours.cv_results_, GridSearchCV(pipeline, grid, **options).fit(*SMALL).cv_results_
    )
    at_12, at_3, at_7 = ours.cv_results_["mean_fit_time"][::2]
    assert (at_12 - at_3) / 9 == pytest.approx((at_7 - at_3) / 4)  # and a part for the scaler
    assert at_12 > at_3 > 0


@pytest.mark.parametrize("racing", [True, False])
@pytest.mark.parametrize(("Search", "subsample"), in_turn(1.0, 0.7))
def test_no_search_trains_more_rounds_than_the_largest_counts(Search, subsample, racing):
    grid = {"n_estimators": [10, 20, 40], "max_depth": [1, 2, 3]}
    model = xgboost.XGBClassifier(subsample=subsample, n_jobs=1)
    with counted_steps() as steps:
        Search(model, grid, cv=3, racing=racing, refit=False, random_state=0).fit(*LARGE)
    assert sum(steps) <= 40 * 3 * 3


@pytest.mark.parametrize(("Search", "counts"), in_turn([9, 30, 90], randint(5, 91)))
def test_trees_stay_the_budget_and_the_smaller_counts_come_free(Search, counts):
    model = lightgbm.LGBMClassifier(min_child_samples=5, **QUIET)
    space = {"n_estimators": counts, "learning_rate": [0.03, 0.1, 0.3], "num_leaves": [2, 4, 8, 16]}
    with counted_steps() as steps:
        search = Search(model, space, scoring="neg_log_loss", refit=False, random_state=0).fit(
            *LARGE
        )
    results = search.cv_results_
    assert (search.resource_, search.max_resources_) == ("n_estimators", 90)
    assert search.min_resources_ < 90
    is_largest = results["param_n_estimators"] == 90
    assert sum(steps) <= results["n_resources"][is_largest] @ results["n_folds"][is_largest]
    finalists = (results["n_folds"] == 5) & (results["n_resources"] == 90)
    assert len(set(results["param_n_estimators"][finalists])) == (3 if type(counts) is list else 12)
    winner = clone(model).set_params(**search.best_params_)
    plain = cross_val_score(winner, *LARGE, scoring="neg_log_loss").mean()
    assert search.best_score_ == pytest.approx(plain, rel=1e-9)


def test_each_branch_shares_what_it_can(Search):
    pipeline = Pipeline([("m", SVC())])
    space = [
        {
            "m": [e.GradientBoostingClassifier(random_state=0)],
            "m__n_estimators": [2, 4, 6],
            "m__max_depth": [1, 3],
        },
        {"m": [e.HistGradientBoostingClassifier()], "m__max_iter": [1, 5]},
        {"m": [SVC()], "m__C": [1, 10]},
    ]
    with counted_steps() as steps:
        ours = Search(pipeline, space, cv=2, refit=False).fit(*SMALL)
    assert sum(steps) == 2 * (6 + 6 + 5)
    assert_same_results(
        ours.cv_results_, GridSearchCV(pipeline, space, cv=2).fit(*SMALL).cv_results_
    )
    assert_scores_are_plain(pipeline, space, LARGE, Search=Search, cv=3)


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (lightgbm.LGBMClassifier(boosting_type="dart", **QUIET), "n_estimators"),
        (xgboost.XGBClassifier(booster="dart", rate_drop=0.3, n_jobs=1), "n_estimators"),
        (catboost.CatBoostClassifier(depth=2, **CAT), "iterations"),
        (
            catboost.CatBoostClassifier(learning_rate=0.1, model_shrink_rate=0.1, **CAT),
            "iterations",
        ),
    ],
    ids=["LightGBM's DART", "XGBoost's DART", "automatic rate", "shrinking"],
)
def test_nothing_is_shared_where_the_count_changes_earlier_trees(model, count):
    with counted_steps() as steps:
        ours = HyperbandSearchCV(model, {count: [3, 9]}, cv=2, scoring="neg_log_loss", refit=False)
        ours.fit(*SMALL)
    assert sum(steps) == 2 * (3 + 9)
    assert_scores_are_plain(model, {count: [3, 9]}, SMALL, scoring="neg_log_loss")


def test_catboost_is_not_cut_back_across_the_count_at_which_its_defaults_change():
    model = catboost.CatBoostClassifier(learning_rate=0.05, depth=1, **CAT)
    grid = {"iterations": [20, 50, 200, 210]}
    assert_scores_are_plain(model, grid, SMALL, scoring="neg_log_loss")
    with counted_steps() as steps:
        HyperbandSearchCV(model, grid, cv=2, refit=False).fit(*SMALL)
    assert sum(steps) == 2 * (50 + 210)


def test_the_plan_names_the_setting_that_keeps_catboost_from_sharing():
    model = catboost.CatBoostClassifier(learning_rate=0.1, grow_policy="Depthwise", **CAT)
    [sentence] = HyperbandSearchCV(model, {"iterations": [3, 6]}).plan(*SMALL).sharing
    assert "but for grow_policy='Depthwise'" in sentence


def test_catboost_takes_an_array_as_a_value_in_the_grid():
    model = catboost.CatBoostClassifier(learning_rate=0.2, depth=2, **CAT)
    grid = {"iterations": [3, 6], "first_feature_use_penalties": [np.linspace(0, 1, 6)]}
    ours, theirs = (
        cls(model, grid, cv=2, scoring="neg_log_loss", refit=False).fit(*SMALL).cv_results_
        for cls in (HyperbandSearchCV, GridSearchCV)
    )
    assert np.isfinite(theirs["mean_test_score"]).all()
    assert_same_results(ours, theirs)


@pytest.mark.parametrize(
    ("rate", "resource"), [({"learning_rate": 0.1}, "iterations"), ({}, "n_samples")]
)
def test_catboost_gets_trees_as_its_budget_if_its_rate_is_set(rate, resource):
    model = catboost.CatBoostClassifier(iterations=27, **rate, **CAT)
    grid = {"depth": [1, 2, 3], "l2_leaf_reg": [1, 3, 9]}
    assert assert_scores_are_plain(model, grid, LARGE, cv=3).resource_ == resource
    unset = HyperbandSearchCV(catboost.CatBoostClassifier(**rate), grid)
    assert unset.plan(*LARGE).resource == resource


class ReadsTheCount(Callback):
    def on_epoch_begin(self, net, **_):
        net.optimizer_.param_groups[0]["lr"] = net.lr * len(net.history) / net.max_epochs


@pytest.mark.parametrize(("callbacks", "n_epochs"), [([], 6), ([ReadsTheCount()], 1 + 3 + 6)])
def test_epochs_are_shared_unless_a_callback_plans_by_their_count(callbacks, n_epochs):
    net = nets.make_net(module=nets.SelfSeeded, callbacks=callbacks, train_split=None)
    grid, data = {"max_epochs": [1, 3, 6], "lr": [0.03, 0.1]}, (nets.X, nets.y)
    with counted_steps() as steps:
        HyperbandSearchCV(net, grid, cv=2, refit=False).fit(*data)
    assert sum(steps) == 2 * 2 * n_epochs
    assert_scores_are_plain(net, grid, data, scoring="neg_log_loss")


def test_epochs_stay_the_budget_when_they_are_searched(Search):
    net, data = nets.make_net(module=nets.SelfSeeded), (nets.X[:40], nets.y[:40])
    grid = {"max_epochs": [2, 4, 9], "lr": np.geomspace(1e-3, 1, 9).tolist()}
    search = assert_scores_are_plain(net, grid, data, Search=Search, scoring="neg_log_loss")
    assert (search.resource_, search.min_resources_) == ("max_epochs", 1)


STOPPING = {
    "xgboost": (
        xgboost.XGBClassifier(n_estimators=5000, early_stopping_rounds=3, n_jobs=1),
        {"eval_set": HELD_OUT, "verbose": False},
    ),
    "lightgbm": (
        lightgbm.LGBMClassifier(n_estimators=5000, **QUIET),
        {"eval_set": HELD_OUT, "callbacks": [lightgbm.early_stopping(3, verbose=False)]},
    ),
    "boosting": (
        e.GradientBoostingClassifier(n_estimators=5000, n_iter_no_change=1, random_state=0),
        {},
    ),
    "histogram": (
        e.HistGradientBoostingClassifier(
            max_iter=5000, early_stopping=True, n_iter_no_change=1, random_state=0
        ),
        {},
    ),
    "catboost": (
        catboost.CatBoostClassifier(iterations=5400, early_stopping_rounds=3, **CAT),
        {"eval_set": HELD_OUT},
    ),
}


@pytest.mark.filterwarnings("ignore:The argument 'eval_set'")
@pytest.mark.parametrize("name", STOPPING)
def test_a_model_that_stopped_early_is_not_fitted_again(name):
    model, fit_params = STOPPING[name]
    grid = {"max_depth": [1, 2, 3], "learning_rate": [0.3, 0.5, 0.8]}
    options = {"cv": 2, "scoring": "neg_log_loss", "refit": False}
    n_steps = []
    for search in (
        HyperbandSearchCV(model, grid, random_state=0, **options),
        HyperbandSearchCV(model, grid, racing=False, n_iter=100, **options),
        GridSearchCV(model, grid, **options),
    ):
        with counted_steps() as steps:
            search.fit(
                *make_classification(1000, 6, n_informative=4, flip_y=0.2, random_state=0),
                **fit_params,
            )
        n_steps.append(sum(steps))
    assert n_steps[0] < n_steps[1] == n_steps[2]


@pytest.mark.filterwarnings("ignore:The argument 'eval_set'")
@pytest.mark.parametrize("name", STOPPING)
def test_counts_on_both_sides_of_an_early_stop_score_as_plain_fits(name):
    model, fit_params = STOPPING[name]
    count = {"histogram": "max_iter", "catboost": "iterations"}.get(name, "n_estimators")
    grid = {count: [1, 2, 4, 6, 9, 14, 150, 190], "learning_rate": [0.4], "max_depth": [3]}
    assert_scores_are_plain(model, grid, LARGE, fit_params, scoring="neg_log_loss")


@pytest.mark.parametrize("alias", ["num_iterations", "num_boost_round"])
@pytest.mark.parametrize("resource", ["auto", "n_estimators"])
def test_lightgbms_aliases_are_the_budget(alias, resource):
    model = lightgbm.LGBMRegressor(**{alias: 27}, subsample=0.8, subsample_freq=0, **QUIET)
    data, grid = make_friedman1(1000, random_state=0), {"num_leaves": range(2, 11)}
    search = HyperbandSearchCV(model, grid, resource=resource, n_brackets=1, cv=2, refit=False)
    with counted_steps() as steps:
        search.fit(*data)
    assert (search.resource_, search.max_resources_) == (alias, 27)
    assert sum(steps) == budgets_reached(search) < 27 * 9 * 2
    with counted_steps() as steps:
        HyperbandSearchCV(model, {alias: [4, 8, 16]}, cv=2, refit=False).fit(*data)
    assert sum(steps) == 2 * 16
    assert_scores_are_plain(model, {alias: [4, 8, 16]}, data)


def test_a_failure_of_the_largest_count_spares_the_smaller_ones():
    def fails_late(self, *args, **kwargs):
        if self.n_estimators > 4:
            raise ValueError("too many")
        return fit(self, *args, **kwargs)

    fit, model = e.AdaBoostClassifier.fit, e.AdaBoostClassifier(random_state=0)
    with (
        mock.patch.object(e.AdaBoostClassifier, "fit", fails_late),
        pytest.warns(match="2 fits failed"),
    ):
        search = HyperbandSearchCV(model, {"n_estimators": [2, 4, 8]}, cv=2).fit(*SMALL)
    assert list(np.isnan(search.cv_results_["mean_test_score"])) == [False, False, True]


def test_a_checkpoint_outlives_a_change_of_the_largest_count(tmp_path):
    forest, path = e.RandomForestClassifier(random_state=0), tmp_path / "search.db"
    options = {"cv": 2, "refit": False, "resource": "n_estimators", "checkpoint": path}
    HyperbandSearchCV(forest, {"n_estimators": [3, 6, 9]}, **options).fit(*SMALL)
    search = HyperbandSearchCV(forest, {"n_estimators": [3, 6]}, **options).fit(*SMALL)
    assert search.n_reused_fits_ == search.cv_results_["n_folds"].sum() == 4


def test_a_paused_net_holds_no_copy_of_a_predefined_split():
    held_out = Dataset(np.tile(nets.X, (40, 1)), np.tile(nets.y, 40))
    net = nets.make_net(train_split=predefined_split(held_out), iterator_valid__batch_size=10**6)
    options = {"min_resources": 1, "max_resources": 3, "n_brackets": 1, "cv": 2, "refit": False}
    search = HyperbandSearchCV(net, {"lr": [0.01, 0.03, 0.1]}, **options)
    with mock.patch.object(PausedModels, "put", autospec=True) as put:
        search.fit(nets.X, nets.y)
    sizes = [len(call.args[3].data) for call in put.call_args_list if call.args[3]]
    assert 0 < max(sizes) < held_out.X.nbytes / 2


def test_the_slow_learner_beats_the_booster_that_overfits():
    X, y = make_classification(1200, 12, n_informative=8, flip_y=0.08, random_state=0)
    model = lightgbm.LGBMClassifier(n_estimators=200, max_bin=31, **QUIET)
    grid = {"learning_rate": [0.01, 0.05, 0.3], "num_leaves": [4, 8, 16]}
    options = {"cv": 3, "scoring": "neg_log_loss", "refit": False}
    best = GridSearchCV(model, grid, **options).fit(X, y).best_params_
    for Search in HyperbandSearchCV, HyperJumpSearchCV:
        found = Search(model, grid, random_state=0, **options).fit(X, y).best_params_
        assert found["learning_rate"] == best["learning_rate"] < 0.3


def test_a_long_list_of_counts_is_thinned_unless_n_iter_asks_for_all():
    model, grid = lightgbm.LGBMClassifier(num_leaves=2, **QUIET), {"n_estimators": range(1, 71)}
    for n_iter, n_counts in ("auto", 12), (70, 70):
        search = HyperbandSearchCV(model, grid, n_iter=n_iter, cv=3, refit=False).fit(*LARGE)
        assert len(set(search.cv_results_["param_n_estimators"])) == n_counts


def test_an_initial_setting_brings_its_family_only_if_it_is_in_the_grid():
    grid = {"n_estimators": [9, 27], "num_leaves": range(2, 9)}
    initial = [{"n_estimators": 27, "num_leaves": n} for n in (3, 99)]
    search = HyperbandSearchCV(lightgbm.LGBMClassifier(**QUIET), grid, initial_params=initial, cv=3)
    settings = search.fit(*LARGE).cv_results_["params"]
    assert settings[:3] == [*initial, {"n_estimators": 9, "num_leaves": 3}]
    assert {"n_estimators": 9, "num_leaves": 99} not in settings
