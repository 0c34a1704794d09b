"""SVC and SVR: gradients against finite differences, and searches against plain fits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.datasets import load_breast_cancer, load_digits, load_wine
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR

from sksearch import HOAGRegularizationCV
from sksearch._hypergradient.svm import kernels
from tests.drawing.comparing import draws
from tests.drawing.data import FOLDS, data_sets
from tests.hypergradient import data
from tests.hypergradient.checks import assert_as_good_as_grid
from tests.hypergradient.one_fold import Split

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
KERNELS = {"linear": {}, "rbf": {}, "poly": {"degree": 2, "coef0": 1.0}}
TASKS = {
    "two classes": (SVC(), data.classification(), "accuracy"),
    "ranking": (SVC(class_weight={1: 2}), data.classification(), "roc_auc"),
    "four classes": (SVC(class_weight={0: 2}), data.classification(150, 5, 4), "f1_macro"),
    "regression": (SVR(), data.curved(), "r2"),
}


@pytest.mark.parametrize("is_weighted", [False, True], ids=["dense", "sparse and weighted"])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("task", TASKS)
def test_hypergradient_matches_finite_differences_of_plain_fits(task, kernel, is_weighted):
    model, (X, y), scoring = TASKS[task]
    model = clone(model).set_params(kernel=kernel, tol=1e-9, **KERNELS[kernel])
    X = sparse.csr_matrix(X) if is_weighted else X
    split = Split(model, X, y, weighted=is_weighted, scoring=scoring)
    split.model.names += split.model.optional_names
    problem, names, train = split.problem(), split.model.names, split.train
    has_weight = train.weights > 0  # Some versions give wrong outputs after dropping the others.

    def plain_loss(point):
        fitted = clone(model).set_params(**dict(zip(names, np.exp(point), strict=True)))
        fitted.fit(train.X[has_weight], train.y[has_weight], train.weights[has_weight])
        return problem.criterion.loss(split.model.outputs_of(fitted, split.validation.X))[0]

    point = np.array([{"C": -0.3, "gamma": -1.7, "epsilon": -1.5}[name] for name in names])
    loss, gradient = problem.evaluate(point, 0)
    plain = plain_loss(point)
    assert loss == pytest.approx(plain, rel=1e-5)
    # Where a vector reaches or leaves the margin the loss has a corner, so one side may differ.
    for slope, axis in zip(gradient, np.eye(len(point)), strict=True):
        sides = [(plain_loss(point + step * axis) - plain) / step for step in (-1e-3, 1e-3)]
        assert (
            min(abs(slope - each) for each in (*sides, np.mean(sides))) < 0.03 * abs(slope) + 1e-4
        )


def models(cls, **own):
    return st.builds(
        cls,
        kernel=st.sampled_from(list(KERNELS)),
        degree=st.integers(1, 3),
        coef0=st.sampled_from([0.0, 1.0, -0.5]),
        gamma=st.sampled_from(["scale", "auto", 0.2]),
        shrinking=st.booleans(),
        tol=st.sampled_from([1e-3, 0.1]),
        max_iter=st.sampled_from([40, 3000]),
        **own,
    )


def assert_rows_are_plain_fits(model, drawn, scoring, names):
    grid = {"C": [0.1, 1, 10]} | {name: [0.03, 0.3] for name in names if name in model.get_params()}
    options = {"scoring": scoring, "cv": FOLDS, "refit": False, "return_train_score": True}
    weights = {} if drawn.weights is None else {"sample_weight": drawn.weights}
    ours = HOAGRegularizationCV(model, grid, max_iter=3, **options).fit(drawn.X, drawn.y, **weights)
    points = [{k: [v] for k, v in each.items()} for each in ours.cv_results_["params"]]
    theirs = GridSearchCV(model, points, **options).fit(drawn.X, drawn.y, **weights).cv_results_
    # Large kernel values cancel in a prediction, and the order of their sum then shows.
    rtol = 1e-3 if "unscaled" in drawn.oddities else 1e-7
    for name in filter(lambda name: name.startswith("split"), theirs):
        np.testing.assert_allclose(ours.cv_results_[name], theirs[name], rtol=rtol, atol=1e-9)


NAMES = st.frozensets(st.sampled_from(["gamma", "epsilon"]))
WITHOUT = "NaN", "several targets", "frame", "categories"


@given(
    models(
        SVC,
        class_weight=st.sampled_from([None, "balanced"]),
        break_ties=st.booleans(),
    ),
    data_sets(True, WITHOUT),
    st.sampled_from(["accuracy", "balanced_accuracy", "f1_macro", "matthews_corrcoef"]),
    NAMES,
)
@draws(20)
@pytest.mark.filterwarnings("ignore")
def test_every_row_of_a_classifier_is_a_plain_fit(model, drawn, scoring, names):
    assert_rows_are_plain_fits(model, drawn, scoring, names)


@given(
    models(SVR, epsilon=st.sampled_from([0.0, 0.1, 50.0])),
    data_sets(False, WITHOUT),
    st.sampled_from(["r2", "neg_mean_absolute_error"]),
    NAMES,
)
@draws(15)
@pytest.mark.filterwarnings("ignore")
def test_every_row_of_a_regressor_is_a_plain_fit(model, drawn, scoring, names):
    assert_rows_are_plain_fits(model, drawn, scoring, names)


@pytest.mark.parametrize(
    ("load", "scoring"),
    [(load_wine, "accuracy"), (load_breast_cancer, "roc_auc"), (load_digits, "f1_macro")],
)
def test_a_classifier_is_as_good_as_the_grid(load, scoring):
    X, y = (part[:400] for part in load(return_X_y=True))
    grid = {"svc__C": [0.1, 1, 10, 100], "svc__gamma": [1e-3, 1e-2, 0.1, 1]}
    assert_as_good_as_grid(make_pipeline(StandardScaler(), SVC()), grid, X, y, scoring)


def test_a_regressor_is_as_good_as_the_grid_in_few_iterations():
    grid = {"C": [0.1, 1, 10, 100], "gamma": [0.01, 0.1, 1], "epsilon": [0.01, 0.1, 1]}
    assert assert_as_good_as_grid(SVR(), grid, *data.curved(300), "r2").n_iter_ < 18


@pytest.mark.parametrize("model", [SVC(), SVR()], ids=repr)
def test_without_a_grid_the_units_do_not_matter(model):
    X, y = data.curved(200)
    y = y > 0 if is_classifier(model) else y
    usual = GridSearchCV(model, {"C": [1, 10, 100], "gamma": [0.03, 0.3]}, cv=3).fit(X, y)
    search = HOAGRegularizationCV(model, cv=3).fit(1e4 * X, y)
    assert 1 - search.best_score_ < 1.1 * (1 - usual.best_score_)
    assert search.best_params_.keys() == {"C", "gamma"}


def test_all_kernels_of_a_grid_share_one_matrix_of_products_per_fold(monkeypatch):
    sizes, exact_products = [], kernels.exact_products
    monkeypatch.setattr(
        kernels, "exact_products", lambda X: sizes.append(len(X)) or exact_products(X)
    )
    grid = {"kernel": [*KERNELS, "sigmoid"], "C": [0.1, 1, 10], "gamma": [0.01, 0.1]}
    assert_as_good_as_grid(SVC(), grid, *data.classification())
    assert sizes.count(80) == 3


def test_where_libsvm_rounds_otherwise_the_winner_is_fitted_plainly(monkeypatch):
    exact_products = kernels.exact_products
    monkeypatch.setattr(kernels, "exact_products", lambda X: exact_products(X) * (1 + 1e-3))
    X, y = data.classification()
    search = HOAGRegularizationCV(SVC(), {"C": [0.1, 1, 10]}, scoring="roc_auc").fit(X, y)
    plain = GridSearchCV(SVC(), {"C": [search.best_params_["C"]]}, scoring="roc_auc").fit(X, y)
    assert search.best_score_ == plain.best_score_


@pytest.mark.skipif(not hasattr(SVC(), "probability"), reason="scikit-learn has removed it")
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("scoring", ["accuracy", "neg_log_loss"])
def test_probabilities(scoring):
    model, (X, y) = SVC(probability=True, random_state=0), data.classification()
    before = np.random.get_state()[2]
    search = HOAGRegularizationCV(model, {"C": [0.1, 1, 10]}, scoring=scoring, cv=3).fit(X, y)
    assert np.random.get_state()[2] == before
    plain = GridSearchCV(model, {"C": [search.best_params_["C"]]}, scoring=scoring, cv=3).fit(X, y)
    assert search.best_score_ == pytest.approx(plain.best_score_, rel=1e-6)
    np.testing.assert_array_equal(search.predict_proba(X), plain.predict_proba(X))


@pytest.mark.filterwarnings("ignore")
def test_a_polynomial_that_overflows_fails_only_at_those_points():
    model, (X, y) = SVR(kernel="poly", max_iter=500), data.curved()
    grid = {"degree": [2, 200], "C": [0.1, 10], "gamma": [100, 1e3]}
    search = HOAGRegularizationCV(model, grid, cv=2).fit(X, y)
    assert search.best_params_["degree"] == 2
    assert np.isnan(search.cv_results_["mean_test_score"]).any()


def test_without_a_grid_a_large_column_does_not_keep_c_small():
    X, y = load_wine(return_X_y=True)
    untuned = GridSearchCV(SVC(kernel="linear"), {"C": [1]}, cv=3).fit(X, y)
    search = HOAGRegularizationCV(SVC(kernel="linear"), cv=3).fit(X, y)
    assert search.best_score_ >= untuned.best_score_ - 0.01


def test_rows_far_from_the_origin_get_plain_fits_or_a_clear_error():
    X, y = data.curved()
    grid = {"C": [0.1, 10], "gamma": [0.1, 10]}
    ours, theirs = (cls(SVR(), grid, cv=2) for cls in (HOAGRegularizationCV, GridSearchCV))
    assert ours.fit(X + 1e7, y).best_score_ == theirs.fit(X + 1e7, y).best_score_
    with pytest.raises(ValueError, match="far from the origin.*StandardScaler"):
        HOAGRegularizationCV(SVR()).fit(X + 1e7, y)


def test_the_table_of_the_grid_shows_its_poor_corners():
    X, y = (part[:300] for part in load_digits(return_X_y=True))
    grid = {"C": [0.1, 1, 10, 100], "gamma": [1e-4, 1e-3, 0.01, 0.1, 1]}
    ours = HOAGRegularizationCV(SVC(), grid, cv=3).fit(X, y).as_grid_search().cv_results_
    theirs = GridSearchCV(SVC(), grid, cv=3).fit(X, y).cv_results_
    np.testing.assert_allclose(ours["mean_test_score"], theirs["mean_test_score"], atol=0.1)
    splits = [ours[f"split{number}_test_score"] for number in range(3)]
    np.testing.assert_allclose(np.mean(splits, axis=0), ours["mean_test_score"], atol=0.01)


def test_the_table_of_grids_that_overlap():
    grids = [{"C": [0.1, 1, 10], "gamma": [0.01, 0.1]}, {"C": [1, 10, 100], "gamma": [0.1, 1]}]
    search = HOAGRegularizationCV(SVR(), grids, cv=2).fit(*data.curved())
    means = search.as_grid_search().cv_results_["mean_test_score"]
    assert len(means) == 12 and np.isfinite(means).all()
