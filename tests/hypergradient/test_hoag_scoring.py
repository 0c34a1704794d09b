"""The user's metric decides."""

import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import f1_score, get_scorer, make_scorer, roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sksearch import HOAGRegularizationCV
from sksearch._hypergradient.scoring.metric import deciding_metric
from tests.hypergradient import data
from tests.hypergradient.checks import assert_as_good_as_grid, assert_scores_as_grid_search
from tests.hypergradient.one_fold import Split, central_difference

pytestmark = pytest.mark.filterwarnings("ignore:The best")

FINE = np.logspace(-4, 4, 17)
OF_VALUES = ["r2", "explained_variance", "neg_root_mean_squared_error"]
ABSOLUTE = ["neg_mean_absolute_error", "neg_mean_absolute_percentage_error"]
OF_CLASSES = ["accuracy", "balanced_accuracy", "f1_macro", "f1_weighted", "neg_log_loss"]
OF_TWO_CLASSES = ["f1", "roc_auc", "average_precision"]


def logistic(**params):
    return LogisticRegression(solver="newton-cholesky", tol=1e-10, **params)


def test_rare_class_with_balanced_accuracy():
    X, y = data.few_useful_columns(900, 40, 10)
    is_rare = y > np.quantile(y, 0.97)
    estimator = logistic(class_weight="balanced")
    assert_as_good_as_grid(estimator, {"C": FINE}, X, is_rare, "balanced_accuracy")


@pytest.mark.parametrize("scoring", ["neg_median_absolute_error", "neg_mean_absolute_error"])
def test_absolute_errors_where_a_few_large_ones_mislead_the_squared_error(scoring):
    X, y = data.few_useful_columns(300, 6, 6)
    X[::20] *= 4
    y[::20] *= 30
    search = assert_as_good_as_grid(Ridge(), {"alpha": FINE}, X, y, scoring)
    by_squares = HOAGRegularizationCV(Ridge(), scoring="neg_mean_squared_error", cv=3).fit(X, y)
    assert search.best_params_["alpha"] > 3 * by_squares.best_params_["alpha"]


def test_huge_noise_in_one_target_does_not_decide_for_the_other():
    X, y = data.few_useful_columns(200, 10, 10)
    targets = np.column_stack([y, 1000 * np.random.default_rng(3).normal(size=200)])
    search = assert_as_good_as_grid(Ridge(), {"alpha": FINE}, X, targets, excess=1e-3)
    assert HOAGRegularizationCV(Ridge(), cv=3).fit(X, targets).best_score_ > 0.25
    assert search.best_score_ == search.cv_results_["mean_test_score"].max()


def test_metric_that_cannot_be_read_is_searched_on_itself():
    def wants_alpha_of_2000(model, X, y):
        return -1 - abs(np.log(model.alpha / 2000))

    search = HOAGRegularizationCV(Ridge(), scoring=wants_alpha_of_2000).fit(*data.regression())
    assert search.best_params_["alpha"] == pytest.approx(2000, rel=0.15)


def test_both_parameters_of_a_kernel_follow_the_metric():
    grid = {"alpha": np.logspace(-3, 1, 5), "gamma": np.logspace(-2, 1, 5)}
    assert_as_good_as_grid(KernelRidge(kernel="rbf"), grid, *data.curved(), "neg_max_error")


def test_with_a_grid_accuracy_decides_as_in_a_grid_search():
    search = assert_as_good_as_grid(logistic(), {"C": FINE}, *data.classification(240, 30))
    assert search.best_score_ == pytest.approx(search.cv_results_["mean_test_score"].max())
    assert search.best_index_ != search.cv_results_["validation_loss"].argmin()


@pytest.mark.parametrize("scoring", OF_VALUES)
def test_smooth_metrics_are_the_loss_itself(scoring):
    rows = data.regression(n_targets=2)
    split = Split(Ridge(fit_intercept=False), *rows, weighted=True, scoring=scoring)
    split.assert_matches_scikit_learn([2.0])


@pytest.mark.parametrize("scoring", ABSOLUTE)
def test_rounded_absolute_error_is_near_the_metric_and_has_the_right_slope(scoring):
    split, point = Split(Ridge(), *data.regression(), weighted=True, scoring=scoring), np.ones(1)
    loss, gradient = split.problem().evaluate(point, 1e-12)
    assert loss == pytest.approx(split.reference(point)[1], rel=0.005)
    expected = central_difference(lambda at: split.problem().evaluate(at, 1e-12)[0], point, 1)
    assert gradient == pytest.approx([expected], rel=1e-3)


def test_balanced_accuracy_weighs_the_classes_alike_in_the_loss():
    def balanced_log_loss(fitted, X, y, weights):
        weights = weights / np.bincount(y, weights)[y]
        return -get_scorer("neg_log_loss")(fitted, X, y, sample_weight=weights)

    X, y = data.regression()
    options = {"scoring": "balanced_accuracy", "loss_of": balanced_log_loss}
    split = Split(logistic(), X, (y > 4).astype(int), weighted=True, **options)
    split.assert_matches_scikit_learn([0.0])


@pytest.mark.parametrize(
    ("estimator", "rows", "names"),
    [
        (logistic(), data.classification(), OF_CLASSES + OF_TWO_CLASSES),
        (logistic(), data.classification(n_classes=3), OF_CLASSES),
        (Ridge(), data.regression(n_targets=2), [*OF_VALUES, *ABSOLUTE]),
    ],
)
def test_quick_scores_are_scikit_learns(estimator, rows, names):
    X, y = rows
    X = X.round()[:, :3]  # for ties
    for name in names:
        split = Split(estimator, X, y, weighted=True, scoring=name)
        problem = split.problem()
        problem.evaluate(np.zeros(1), 1e-12)
        perfect = float(not name.startswith("neg_"))
        expected = perfect - split.reference([0.0])[1]
        assert problem.criterion.quick_score(problem.outputs) == pytest.approx(expected), name


@pytest.mark.parametrize(
    "scorer",
    [
        make_scorer(roc_auc_score),  # of the labels, which agrees only on an easy fold
        make_scorer(f1_score, greater_is_better=False),
        make_scorer(f1_score, labels=[0], average="macro"),
    ],
)
def test_a_variant_of_a_metric_is_left_to_its_scorer(scorer):
    split = Split(logistic(), *data.classification())
    split.model.metric = deciding_metric(scorer, refit=True)
    assert split.problem().criterion.quick_score is None


def test_steps_that_overwrite_their_input_do_not_spoil_later_scores():
    pipeline = make_pipeline(StandardScaler(copy=False), Ridge())
    search = HOAGRegularizationCV(
        pipeline, scoring=lambda model, X, y: model.score(X, y), cv=2, return_train_score=True
    )
    X, y = data.regression()
    results = search.set_params(refit=False).fit(X, y).cv_results_
    expected = search.set_params(estimator__standardscaler__copy=True).fit(X, y).cv_results_
    for name in ("mean_test_score", "mean_train_score"):
        np.testing.assert_allclose(results[name], expected[name])


def test_subclass_that_predicts_in_its_own_way_is_scored_in_it():
    class Clipped(Ridge):
        def fit(self, X, y):
            return super().fit(X, y)

        def predict(self, X):
            return super().predict(X).clip(2.5, 3.5)

    assert_scores_as_grid_search(HOAGRegularizationCV(Clipped(), cv=2), *data.regression())
