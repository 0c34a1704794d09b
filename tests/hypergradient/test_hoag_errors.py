"""Bad input is refused early, with the cause and the fix."""

import numpy as np
import pytest
from sklearn.compose import TransformedTargetRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import (
    HuberRegressor,
    LogisticRegression,
    LogisticRegressionCV,
    MultiTaskLasso,
    Ridge,
)
from sklearn.model_selection import KFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, NuSVC

from sksearch import HOAGRegularizationCV
from tests.hypergradient import data


@pytest.mark.parametrize(
    "estimator",
    [
        SVC(kernel="sigmoid"),
        MultiTaskLasso(),
        make_pipeline(StandardScaler(), NuSVC()),
        make_pipeline(StandardScaler(), "passthrough"),
        LogisticRegression(solver="lbfgs", **data.penalty(1)),
        LogisticRegression(solver="liblinear", **data.penalty(0.5)),
        LogisticRegression(**data.no_penalty()),
        LogisticRegressionCV(),
        Ridge(positive=True),
    ],
    ids=repr,
)
def test_unsupported_model(estimator):
    with pytest.raises(ValueError, match="KernelRidge.*LogisticRegression.*Ridge.*Hyperband"):
        HOAGRegularizationCV(estimator).fit(*data.classification())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"param_bounds": {"C": (1, 2)}}, r"names 'C'.*\['alpha'\]"),
        ({"param_bounds": {"alpha": (2, 1)}}, "0 <= low <= high"),
        ({"param_bounds": {"alpha": (-1, 1)}}, "0 <= low <= high"),
        ({"param_bounds": {"alpha": (0, 0)}}, "0 < high"),
        ({"param_bounds": {"alpha": 1}}, "must be a pair"),
        ({"param_bounds": {"alpha": (1, 2)}, "param_grid": {"alpha": [1, 2]}}, "only one of"),
        ({"param_grid": {"alpha": []}}, "non-empty"),
        ({"param_grid": {"alpha": [1, 2], "fit_intercep": [True]}}, "Invalid parameter"),
        ({"param_bounds": {"alpha": [(1, 2), (1, 2, 3), None]}}, "All the 15 fits failed"),
        ({"param_grid": {"C": [1, 2]}}, "Invalid parameter 'C'"),
        ({"param_grid": {"epsilon": [1, 2]}, "estimator": HuberRegressor()}, "Hyperband"),
        ({"param_bounds": (1, 2)}, "param_bounds"),
        ({"feature_groups": [0, 1]}, "covers 2 columns, but 8"),
        ({"feature_groups": [[0, 1], [2, 3, 4]]}, "one label per column"),
        ({"feature_groups": [np.nan] * 8}, "one label per column"),
        ({"feature_groups": "all"}, "per_feature"),
        ({"feature_groups": [0] * 8, "estimator": KernelRidge()}, "needs a linear model"),
        ({"tolerance_decay": "linear"}, "tolerance_decay"),
        ({"step": "newton"}, "step"),
        ({"max_iter": 0}, "max_iter"),
        ({"max_time": 0}, "max_time"),
        ({"scoring": ["r2", "max_error"], "refit": True}, "refit|max_error"),
        ({"scoring": lambda model, X, y: "good"}, "must return a number"),
        ({"estimator": Ridge(solver="fastest")}, "solver"),
    ],
)
def test_bad_argument(options, message):
    with pytest.raises(ValueError, match=message):
        HOAGRegularizationCV(**{"estimator": Ridge()} | options).fit(*data.regression())


@pytest.mark.parametrize(
    "wrapper",
    [
        OneVsRestClassifier(Ridge()),
        make_pipeline(StandardScaler(), TransformedTargetRegressor(Ridge())),
    ],
)
def test_refusal_of_a_wrapper_says_that_the_search_can_go_inside(wrapper):
    with pytest.raises(ValueError, match=r"inside the \w+: put HOAGRegularizationCV\(Ridge"):
        HOAGRegularizationCV(wrapper).fit(*data.classification())


def test_refusal_of_a_wrapper_around_an_unsupported_model_does_not():
    with pytest.raises(ValueError, match="no hypergradient for OneVsRestClassifier. Supported"):
        HOAGRegularizationCV(OneVsRestClassifier(NuSVC())).fit(*data.classification())


def test_bad_fit_parameters():
    search, (X, y) = HOAGRegularizationCV(Ridge()), data.regression()
    with pytest.raises(TypeError, match="sample_wieght"):
        search.fit(X, y, sample_wieght=np.ones(120))
    with pytest.raises(ValueError, match="Negative"):
        search.fit(X, y, sample_weight=-np.ones(120))
    with pytest.raises(ValueError, match="zero"):
        search.fit(X, y, sample_weight=np.arange(120) < 10)


def test_classes_that_logistic_regression_cannot_fit():
    X, y = data.classification(n_classes=3)
    with pytest.raises(ValueError, match="liblinear.*lbfgs"):
        HOAGRegularizationCV(LogisticRegression(solver="liblinear")).fit(X, y)
    with pytest.raises(ValueError, match="only one class.*stratified"):
        HOAGRegularizationCV(LogisticRegression(), cv=KFold(2)).fit(X, np.arange(120) // 60)


@pytest.mark.parametrize(
    ("model", "n_rows", "message"),
    [
        (KernelRidge(kernel="rbf"), 2_000_000, "GiB.*Nystroem"),
        (SVC(), 10_000, "5,000 training rows.*512 MB.*HyperbandSearchCV.*SKSEARCH_MEMORY_MB"),
    ],
)
def test_kernel_matrix_beyond_memory_is_refused_before_any_work(model, n_rows, message):
    class NeverFitted(StandardScaler):
        def fit(self, X, y=None):
            raise AssertionError

    search = HOAGRegularizationCV(make_pipeline(NeverFitted(), model), cv=2)
    with pytest.raises(MemoryError, match=message):
        search.fit(np.zeros((n_rows, 1)), np.arange(n_rows) % 2)
