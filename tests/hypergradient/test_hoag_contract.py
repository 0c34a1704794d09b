"""The conventions of scikit-learn's searches."""

import os
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.kernel_approximation import RBFSampler
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import GroupKFold, KFold, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import estimator_checks_generator

from sksearch import HOAGRegularizationCV
from tests.hypergradient import data
from tests.hypergradient.checks import assert_scores_as_grid_search


def assert_same_results(first, second, rtol=0.0):
    for name, column in first.cv_results_.items():
        if not name.endswith("_time") and name != "params":
            np.testing.assert_allclose(second.cv_results_[name], column, rtol=rtol)


def estimator_checks():
    """Those that try every sparse format are slow, and reach the same code for every model."""
    formats = ("check_estimator_sparse_array", "check_estimator_sparse_matrix")
    needs_array_api = pytest.mark.skipif(
        not os.environ.get("SCIPY_ARRAY_API"),
        reason="scikit-learn runs this check only with SCIPY_ARRAY_API=1 in the environment",
    )
    for model in (LogisticRegression(), Ridge(), KernelRidge(kernel="rbf")):
        search = HOAGRegularizationCV(model, cv=2, max_iter=2)
        for estimator, check in estimator_checks_generator(search):
            name = getattr(check, "func", check).__name__
            if name not in formats or isinstance(model, Ridge):
                marks = [needs_array_api] if "array_api" in name else []
                yield pytest.param(estimator, check, id=f"{model}-{name}", marks=marks)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("estimator", "check"), list(estimator_checks()))
def test_estimator_checks(estimator, check):
    check(estimator)


def test_default_reports_the_estimators_score_and_picks_by_loss():
    X, y = data.classification(n_classes=3)
    search = assert_scores_as_grid_search(HOAGRegularizationCV(LogisticRegression(tol=1e-9)), X, y)
    results = search.cv_results_
    assert search.best_index_ == results["validation_loss"].argmin()
    assert search.best_index_ == results["rank_test_score"].argmin()
    assert search.best_score_ == results["mean_test_score"][search.best_index_]
    assert search.score(X, y) == np.mean(search.predict(X) == y)
    assert list(results["iter"]) == list(range(search.n_iter_))


def test_several_metrics_and_kinds_of_refit():
    X, y = data.classification()
    search = HOAGRegularizationCV(
        LogisticRegression(tol=1e-9), scoring=["roc_auc", "neg_log_loss"], refit="roc_auc", cv=2
    )
    search = assert_scores_as_grid_search(search, X, y)
    assert search.best_score_ == search.cv_results_["mean_test_roc_auc"].max()
    assert search.set_params(refit=lambda results: 1).fit(X, y).best_index_ == 1
    assert not hasattr(search, "best_score_")
    search.set_params(refit=False).fit(X, y)
    assert search.multimetric_
    assert not hasattr(search, "best_estimator_")
    assert not hasattr(search, "best_params_")


def test_failing_scorer_gives_nan_and_never_wins():
    def fussy(model, X, y):
        return {"fussy": model.score(X, y) / int(model.alpha > 2)}

    with pytest.warns(UserWarning) as caught:
        search = HOAGRegularizationCV(Ridge(), scoring=fussy, refit="fussy").fit(*data.regression())
    assert any("ZeroDivisionError" in str(warning.message) for warning in caught)
    assert np.isnan(search.cv_results_["mean_test_fussy"][0])
    assert search.best_params_["alpha"] > 2


@pytest.mark.filterwarnings("ignore:The best")
def test_groups_and_weights_without_routing():
    X, y = data.regression()
    params = {"groups": np.arange(120) % 7, "sample_weight": data.weights()}
    search = HOAGRegularizationCV(Ridge(), cv=GroupKFold(2), scoring="neg_mean_squared_error")
    results = assert_scores_as_grid_search(search, X, y, **params).cv_results_
    np.testing.assert_allclose(results["validation_loss"], -results["mean_test_score"])

    search.set_params(estimator=make_pipeline(StandardScaler(), Ridge()))
    params["ridge__sample_weight"] = params.pop("sample_weight")
    assert_scores_as_grid_search(search, X, y, **params)


@pytest.mark.filterwarnings("ignore:The best")
@pytest.mark.parametrize("in_fit", [True, False, "alias"])
@pytest.mark.parametrize("in_score", [True, False])
def test_groups_and_weights_with_routing(in_fit, in_score):
    X, y = data.regression()
    params = {"groups": np.arange(120) % 7, "sample_weight": data.weights()}
    if in_fit == "alias":
        params["alias"] = data.weights()[::-1]
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(
            StandardScaler().set_fit_request(sample_weight=True),
            Ridge().set_fit_request(sample_weight=in_fit),
        )
        scorer = get_scorer("neg_mean_squared_error").set_score_request(sample_weight=in_score)
        search = HOAGRegularizationCV(pipeline, cv=GroupKFold(2), scoring=scorer)
        results = assert_scores_as_grid_search(search, X, y, **params).cv_results_
    np.testing.assert_allclose(results["validation_loss"], -results["mean_test_score"])


def test_default_scorer_of_a_pipeline_with_routing():
    X, y = data.regression()
    with config_context(enable_metadata_routing=True):
        ridge = Ridge().set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        pipeline = make_pipeline(StandardScaler().set_fit_request(sample_weight=False), ridge)
        search = HOAGRegularizationCV(pipeline.set_score_request(sample_weight=True), cv=2)
        assert_scores_as_grid_search(search, X, y, sample_weight=data.weights())


@pytest.mark.filterwarnings("ignore:HOAG did not converge")
def test_data_frame_with_categories_string_labels_and_a_nested_pipeline():
    X, y = data.classification(n_classes=3)
    index = np.random.default_rng(0).permutation(120)
    frame = pd.DataFrame(X, index=index).add_prefix("x").assign(kind=pd.Categorical(index % 3))
    labels = pd.Series(np.array(["a", "b", "c"])[y], index=index)
    encoder = make_column_transformer(
        (OneHotEncoder(sparse_output=False), ["kind"]), remainder="passthrough"
    )
    inner = make_pipeline(StandardScaler(), LogisticRegression(tol=1e-9))
    pipeline = Pipeline([("encode", encoder), ("inner", inner)]).set_output(transform="pandas")

    def scorer(model, X, y):
        assert list(X) == list(frame)
        return model.score(X, y)

    search = HOAGRegularizationCV(
        pipeline, {"inner__logisticregression__C": (0.1, 2)}, scoring=scorer, cv=2, max_iter=3
    )
    search = assert_scores_as_grid_search(search, frame, labels)
    assert list(search.best_params_) == ["inner__logisticregression__C"]
    assert list(search.feature_names_in_) == list(frame)


def test_list_of_texts():
    X, y = data.classification()
    texts = [" ".join(f"word{i}" for i in np.flatnonzero(row > 0.5)) for row in X]
    pipeline = make_pipeline(TfidfVectorizer(), LogisticRegression(tol=1e-9))
    assert_scores_as_grid_search(HOAGRegularizationCV(pipeline, cv=2), texts, list(y))


def test_nested_and_pickled():
    X, y = data.regression()
    model = make_pipeline(StandardScaler(), HOAGRegularizationCV(Ridge(), cv=3))
    nested = cross_validate(model, X, y, cv=3, return_estimator=True, error_score="raise")
    assert nested["test_score"].mean() > 0.1
    fitted = nested["estimator"][0]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict(X), fitted.predict(X))


def test_generator_of_splits():
    X, y = data.regression()
    once = HOAGRegularizationCV(Ridge(), cv=KFold(3).split(X)).fit(X, y)
    assert_same_results(once, HOAGRegularizationCV(Ridge(), cv=3).fit(X, y))


def test_seed_fixes_the_results_and_nothing_of_the_callers_changes():
    X, y = data.curved()
    X.flags.writeable = y.flags.writeable = False
    pipeline = make_pipeline(RBFSampler(n_components=30), Ridge())
    search = HOAGRegularizationCV(pipeline, cv=KFold(3, shuffle=True), random_state=0)
    before = joblib.hash((pipeline, np.random.get_state()))
    assert_same_results(search.fit(X, y), clone(search).fit(X, y))
    assert joblib.hash((pipeline, np.random.get_state())) == before


@pytest.mark.parametrize(
    ("estimator", "rows"),
    [
        (LogisticRegression(), data.classification(1600, 100, 3)),
        (KernelRidge(kernel="rbf"), data.curved(510)),
    ],
)
def test_n_jobs_does_not_change_the_results(estimator, rows):
    one, two = (
        HOAGRegularizationCV(estimator, cv=3, n_jobs=n, refit=False).fit(*rows) for n in (1, 2)
    )
    assert_same_results(one, two)


def test_dask_backend_gives_the_local_results():
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    rows = data.regression(1600, 100)
    search = HOAGRegularizationCV(Ridge(), cv=3, n_jobs=2)
    # Without an address of its own, even a cluster without a dashboard asks for port 8787.
    cluster = {"processes": False, "n_workers": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.Client(protocol="tcp", host="127.0.0.1", **cluster),
        joblib.parallel_config(backend="dask"),
    ):
        on_dask = clone(search).fit(*rows)
    assert_same_results(on_dask, search.fit(*rows))
