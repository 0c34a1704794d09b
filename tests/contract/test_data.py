"""Data, folds and metadata reach the estimator as GridSearchCV hands them over."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs, make_classification
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.svm import SVC

from tests.helpers import BEST, GRID, RowSpy, numbered_rows

N = 1200
X, y = numbered_rows(N)
FRAME = pd.DataFrame(
    {"row": X.ravel(), "kind": pd.Categorical.from_codes(y, ["p", "q"])},
    index=np.random.default_rng(0).permutation(N),
)
DATA = {
    "pandas": (FRAME, pd.Series(y, index=FRAME.index)),
    "polars": (pl.DataFrame({"row": X.ravel()}), pl.Series(y)),
    "sparse": (sparse.csr_array(X), y),
    "texts": ([f"text {i}" for i in range(N)], y.tolist()),
    "2-D y": (X, np.column_stack([y, 1 - y])),
    "string labels": (X, np.array(["no", "yes"])[y]),
    "no y": (X, None),
}


@pytest.mark.parametrize("kind", DATA)
def test_data_arrives_in_its_own_type(Search, fits, kind):
    features, target = DATA[kind]
    search = Search(RowSpy(), GRID, cv=2, random_state=0).fit(features, target)
    assert search.min_resources_ < search.max_resources_
    assert search.best_params_ == BEST
    assert {(type(fit.X), type(fit.y)) for fit in fits} == {(type(features), type(target))}
    if kind == "pandas":
        assert all((fit.X["row"] % 2 == fit.y).all() for fit in fits)
        assert all(fit.X["kind"].dtype == "category" for fit in fits)


@pytest.mark.parametrize(
    "make_cv", [lambda: KFold(3, shuffle=True), lambda: KFold(3, shuffle=True).split(X)]
)
def test_the_data_is_split_once(Search, fits, make_cv):
    Search(RowSpy(), GRID, cv=make_cv(), refit=False).fit(X, y)
    assert len({len(fit.X) for fit in fits}) > 1
    assert len({fit.scored_on.tobytes() for fit in fits}) == 3


@pytest.mark.parametrize("routing", [False, True])
def test_metadata_is_cut_with_the_rows(Search, fits, routing):
    rows = X.ravel()
    metadata = {"sample_weight": rows + 1, "groups": rows // 10, "note": "whole"}
    with config_context(enable_metadata_routing=routing):
        spy = RowSpy()
        if routing:
            spy.set_fit_request(sample_weight=True, classes=True, note=True)
            spy.set_score_request(sample_weight=True)
        GridSearchCV(spy, {}, cv=GroupKFold(2), refit=False).fit(X, y, **metadata)
        is_score_weighted = fits.pop().score_weight is not None
        fits.clear()
        Search(spy, GRID, cv=GroupKFold(2), refit=False).fit(X, y, classes=rows, **metadata)
    assert len({len(fit.X) for fit in fits}) > 1
    for fit in fits:
        np.testing.assert_array_equal(fit.sample_weight, fit.X.ravel() + 1)
        assert (len(fit.classes), fit.note) == (N, "whole")
        assert not set(fit.X.ravel() // 10) & set(fit.scored_on.ravel() // 10)
        expected = fit.scored_on.ravel() + 1 if is_score_weighted else None
        np.testing.assert_array_equal(fit.score_weight, expected)


def test_a_precomputed_kernel_is_cut_on_both_axes(Search):
    features, labels = make_classification(300, 5, random_state=0)
    options = {"cv": 2, "min_resources": 40, "n_brackets": 1, "random_state": 0}
    grid = {"C": np.logspace(-4, 0, 9)}
    ours = Search(SVC(kernel="precomputed"), grid, **options).fit(features @ features.T, labels)
    linear = Search(SVC(kernel="linear"), grid, **options).fit(features, labels)
    assert ours.min_resources_ == 50
    np.testing.assert_allclose(
        ours.cv_results_["mean_test_score"], linear.cv_results_["mean_test_score"]
    )


def test_an_unsupervised_estimator_is_tuned_without_y(Search):
    blobs, _ = make_blobs(1200, random_state=0)
    model = KMeans(n_init=1, random_state=0)
    search = Search(model, {"n_clusters": range(1, 11)}, cv=2, random_state=0).fit(blobs)
    expected = cross_val_score(search.best_estimator_, blobs, cv=2).mean()
    assert search.best_score_ == pytest.approx(expected)
    assert search.transform(blobs).shape == (1200, search.best_params_["n_clusters"])
