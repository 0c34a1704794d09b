"""What the search finds, against grids and fresh fits."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sksearch import HOAGRegularizationCV
from sksearch._hypergradient.groups import prior
from tests.hypergradient import data
from tests.hypergradient.checks import assert_never_dense, without_input_checks

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LOGISTIC = LogisticRegression(tol=1e-8, max_iter=1000)
LOG_LOSS, MSE = "neg_log_loss", "neg_mean_squared_error"
# Each grid is a fine one around its job's optimum.
NEAR_C = {"C": np.logspace(-1.75, -0.75, 5)}
NEAR_RBF = {"alpha": np.logspace(-2, -1.2, 3), "gamma": np.logspace(-0.8, 0, 3)}
JOBS = {
    "binary": (LOGISTIC, data.classification(), NEAR_C, LOG_LOSS),
    "multinomial": (LOGISTIC, data.classification(n_classes=3), NEAR_C, LOG_LOSS),
    "ridge": (Ridge(), data.regression(n_targets=2), {"alpha": np.logspace(1, 2, 5)}, MSE),
    "rbf": (KernelRidge(kernel="rbf"), data.curved(), NEAR_RBF, MSE),
    "poly": (KernelRidge(kernel="poly"), data.curved(), {"alpha": np.logspace(0.5, 1.5, 5)}, MSE),
}


@pytest.mark.parametrize("job", JOBS)
def test_every_variant_matches_a_fine_grid(job):
    estimator, (X, y), grid, scoring = JOBS[job]
    judged = {"scoring": scoring, "cv": 3}
    with without_input_checks():
        peer = GridSearchCV(estimator, grid, refit=False, **judged).fit(X, y)
    assert all(grid[name][0] < best < grid[name][-1] for name, best in peer.best_params_.items())
    variants = [{}, {"step": "adaptive"}]
    if not isinstance(estimator, KernelRidge):  # whose solves are exact at any tolerance
        variants += [{"tolerance_decay": name} for name in ("quadratic", "cubic", "exact")]
    for options in variants:
        search = HOAGRegularizationCV(estimator, refit=False, **judged, **options).fit(X, y)
        tuned = clone(estimator).set_params(**search.best_params_)
        with without_input_checks():
            true_score = cross_val_score(tuned, X, y, **judged).mean()
        assert search.converged_
        assert true_score >= peer.best_score_ * 1.001, options
        assert search.best_score_ == pytest.approx(true_score, rel=2e-4), options
        assert search.best_score_ == pytest.approx(-search.cv_results_["validation_loss"].min())


@pytest.mark.parametrize("job", JOBS)
def test_fresh_fit_reproduces_the_best_estimator(job):
    estimator, (X, y), _, _ = JOBS[job]
    weights = data.weights()
    best = HOAGRegularizationCV(estimator, cv=3).fit(X, y, sample_weight=weights).best_estimator_
    fresh = clone(best).fit(X, y, sample_weight=weights)
    method = "predict_proba" if hasattr(best, "predict_proba") else "predict"
    assert type(best) is type(estimator)
    assert not getattr(best, "warm_start", False)
    np.testing.assert_allclose(getattr(best, method)(X), getattr(fresh, method)(X), atol=1e-5)


@pytest.mark.parametrize("solver", ["lbfgs", "liblinear", "newton-cg", "newton-cholesky", "saga"])
def test_refit_works_with_every_solver(solver):
    X, y = data.classification()
    best = HOAGRegularizationCV(LogisticRegression(solver=solver), cv=2).fit(X, y).best_estimator_
    np.testing.assert_allclose(best.coef_, clone(best).fit(X, y).coef_, atol=0.01)


def test_refit_starts_from_the_folds():
    X, y = data.classification(300, 30, 3)
    best = HOAGRegularizationCV(LogisticRegression()).fit(X, y).best_estimator_
    assert best.n_iter_[0] <= 2 < clone(best).fit(X, y).n_iter_[0]


@pytest.mark.parametrize(
    ("decay", "expected"),
    [
        ("exponential", [0.09, 0.081, 0.0729]),
        ("quadratic", [0.1, 0.1 / 4, 0.1 / 9]),
        ("cubic", [0.1, 0.1 / 8, 0.1 / 27]),
        ("exact", [1e-12] * 3),
    ],
)
def test_tolerances_follow_the_paper_until_max_iter(decay, expected):
    search = HOAGRegularizationCV(Ridge(), tolerance_decay=decay, max_iter=3, tol=0)
    with pytest.warns(ConvergenceWarning, match="max_iter=3"):
        search.fit(*data.regression())
    np.testing.assert_allclose(search.cv_results_["tolerance"], expected)
    assert (search.n_iter_, search.converged_) == (3, False)


def test_smaller_tol_gives_a_smaller_hypergradient():
    search = HOAGRegularizationCV(LOGISTIC, tol=1e-6).fit(*data.classification())
    assert search.converged_
    assert search.cv_results_["hypergradient_norm"][-1] < 1e-6


def test_optimum_beyond_a_bound_is_projected_and_named():
    search = HOAGRegularizationCV(make_pipeline(Ridge()), {"ridge__alpha": (300, 1e4)})
    with pytest.warns(ConvergenceWarning, match="ridge__alpha lies on its lower bound, 300"):
        search.fit(*data.regression())
    assert search.best_params_ == pytest.approx({"ridge__alpha": 300})
    assert search.cv_results_["param_ridge__alpha"].min() >= 300
    assert search.converged_


@pytest.mark.filterwarnings("error")
def test_equal_bounds_fix_a_parameter():
    search = HOAGRegularizationCV(KernelRidge(kernel="rbf"), {"gamma": (0.3, 0.3)})
    results = search.fit(*data.curved()).cv_results_
    assert set(results["param_gamma"]) == {0.3}
    assert len(set(results["param_alpha"])) > 1


def test_precomputed_and_callable_kernels_match_the_named_one():
    X, y = data.curved(45)
    named = HOAGRegularizationCV(KernelRidge(kernel="rbf"), {"gamma": (0.3, 0.3)}, cv=2).fit(X, y)
    function = KernelRidge(kernel=lambda a, b: np.exp(-0.3 * np.sum((a - b) ** 2)))
    given = KernelRidge(kernel="precomputed")
    for estimator, inputs in [(function, X), (given, rbf_kernel(X, gamma=0.3))]:
        search = HOAGRegularizationCV(estimator, cv=2).fit(inputs, y)
        np.testing.assert_allclose(search.predict(inputs), named.predict(X), atol=0.01)


@pytest.mark.parametrize("job", ["binary", "ridge", "rbf"])
def test_dtype_and_sparsity_do_not_matter(job):
    estimator, (X, y), _, _ = JOBS[job]
    search = HOAGRegularizationCV(estimator, cv=data.one_split(120))
    expected = search.fit(X, y).best_params_
    for convert in (np.float32, sparse.csc_matrix, sparse.coo_array):
        assert search.fit(convert(X), y).best_params_ == pytest.approx(expected, rel=0.1), convert


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_units_of_features_and_targets_do_not_matter(scale):
    X, y = data.regression()
    alpha = HOAGRegularizationCV(Ridge()).fit(X, y).best_params_["alpha"]
    scaled = HOAGRegularizationCV(Ridge()).fit(X * scale, y / scale).best_params_["alpha"]
    assert scaled == pytest.approx(alpha * scale**2, rel=1e-3)


def test_unscaled_features_and_a_constant_column():
    X, y = load_breast_cancer(return_X_y=True)
    X = np.column_stack([X, np.full(len(X), 1e3)])
    estimator = LogisticRegression(solver="newton-cholesky", tol=1e-8)
    options = {"scoring": LOG_LOSS, "cv": 3}
    grid = GridSearchCV(estimator, {"C": np.logspace(-1, 3, 9)}, **options).fit(X[:, :-1], y)
    search = HOAGRegularizationCV(estimator, **options).fit(X, y)
    assert search.best_score_ >= grid.best_score_ * 1.001
    assert np.isfinite(search.decision_function(X)).all()


@pytest.mark.parametrize("shared_scale", [1e3, 1e5])
def test_signal_hidden_under_a_huge_component_that_all_columns_share(shared_scale):
    X, y = data.classification(3200, 50)
    hidden = X + shared_scale * np.random.default_rng(9).normal(size=(3200, 1))
    cv = data.one_split(3200)
    search = HOAGRegularizationCV(LogisticRegression(), scoring=LOG_LOSS, cv=cv, refit=False)
    exact = clone(search).set_params(tolerance_decay="exact").fit(hidden, y)
    assert search.fit(hidden, y).best_score_ == pytest.approx(exact.best_score_, rel=1e-3)
    assert search.best_score_ > -0.6  # Guessing scores -0.69.


@pytest.mark.parametrize("n_classes", [2, 3])
def test_separable_classes_end_on_the_bound(n_classes):
    X, y = make_blobs(90, centers=n_classes, cluster_std=0.3, random_state=1)
    with pytest.warns(ConvergenceWarning, match="C lies on its upper bound"):
        search = HOAGRegularizationCV(LogisticRegression()).fit(X, y)
    assert np.isfinite(search.best_estimator_.coef_).all()
    assert search.score(X, y) == 1


@pytest.mark.parametrize(
    ("estimator", "bound"),
    [(Ridge(), "alpha lies on its upper"), (LogisticRegression(), "C lies on its lower")],
)
def test_pure_noise_ends_on_the_bound(estimator, bound):
    X, y = data.features(100, 10, seed=3), np.arange(100) % 2
    X[1::2] = X[1::2] - X[1::2].mean(axis=0) + X[::2].mean(axis=0)  # no luck in the class means
    with pytest.warns(ConvergenceWarning, match=bound):
        search = HOAGRegularizationCV(estimator).fit(X, y)
    assert np.abs(search.best_estimator_.coef_).max() < 1e-3


@pytest.mark.filterwarnings("ignore:The best")
@pytest.mark.parametrize("estimator", [Ridge(), KernelRidge(kernel="rbf"), KernelRidge()])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_nothing_varies(estimator, container):
    X, y = container(np.zeros((20, 3))), np.zeros(20)
    search = HOAGRegularizationCV(estimator, cv=2).fit(X, y)
    assert search.converged_
    np.testing.assert_array_equal(search.predict(X), y)


def test_class_missing_from_a_training_fold():
    X, y = data.classification(n_classes=3)
    y[0] = 7
    with pytest.warns(UserWarning, match="least populated class"):
        search = HOAGRegularizationCV(LogisticRegression()).fit(X, y)
    assert np.isfinite(search.cv_results_["validation_loss"]).all()
    assert list(search.classes_) == [0, 1, 2, 7]


def test_scaler_is_fitted_once_per_fold_and_never_on_validation_rows():
    sizes = []

    class CountingScaler(StandardScaler):
        def fit(self, X, y=None):
            sizes.append(len(X))
            return super().fit(X, y)

    search = HOAGRegularizationCV(make_pipeline(CountingScaler(), Ridge()), cv=3)
    search.fit(*data.regression())
    assert search.n_iter_ > 1
    assert sizes == [80, 80, 80, 120]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_penalty_per_feature_on_wide_sparse_data_makes_no_dense_copy(monkeypatch):
    monkeypatch.setattr(prior, "_STEPS_PER_SPREAD", 3)  # Tracing makes every step slow.
    X, y = data.wide_sparse(1000, 10_000)
    search = HOAGRegularizationCV(Ridge(), feature_groups="per_feature", cv=3, max_iter=12)
    assert_never_dense(search, X, (y > 0).astype(int))
    (penalties,) = search.best_params_.values()
    assert penalties.shape == (10_000,)
    assert np.isfinite(penalties).all()
    assert penalties.min() < penalties.max()
