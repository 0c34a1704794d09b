"""Ridge and squared-hinge models on sparse data with more columns than rows, as text has."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.svm import LinearSVC

from sksearch import HOAGRegularizationCV
from sksearch._hypergradient.dual.problem import DualProblem
from tests.drawing.comparing import draws
from tests.hypergradient import data
from tests.hypergradient.checks import assert_as_good_as_grid, assert_never_dense
from tests.hypergradient.one_fold import Split, central_difference

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
PRECISE = {"tol": 1e-11, "max_iter": 100_000}
CLASS_WEIGHTS = st.sampled_from([None, "balanced", {0: 3.0}])
MODELS = st.one_of(
    st.builds(Ridge, fit_intercept=st.booleans()),
    st.builds(RidgeClassifier, fit_intercept=st.booleans(), class_weight=CLASS_WEIGHTS),
    st.builds(
        LinearSVC,
        fit_intercept=st.booleans(),
        intercept_scaling=st.sampled_from([1, 0.3]),
        class_weight=CLASS_WEIGHTS,
        random_state=st.just(0),
    ),
)
ODDITIES = st.frozensets(st.sampled_from(["repeated rows", "empty rows", "unsummed", "weights"]))


def texts(model, n_outputs, oddities=(), n_rows=60, n_columns=400, seed=0):
    X, y = data.wide_sparse(n_rows, n_columns, seed)
    if "repeated rows" in oddities:
        X = X[np.r_[0, 0, 0, 3:n_rows]]
    if "empty rows" in oddities:
        X = sparse.diags(1.0 * (np.arange(n_rows) % 9 > 0)).tocsr() @ X
    if "unsummed" in oddities:
        X = sparse.csr_matrix((X.data.repeat(2) / 2, X.indices.repeat(2), 2 * X.indptr), X.shape)
    if is_classifier(model):
        return X, np.digitize(y, np.quantile(y, [0.4, 0.7][:n_outputs]))
    return X, np.column_stack([y, y**2])[:, :n_outputs]


@given(
    MODELS,
    st.integers(1, 2),
    ODDITIES,
    st.integers(0, 99),
    st.lists(st.floats(-3, 3), min_size=1, max_size=3),
)
@draws(25)
def test_the_solver_over_the_rows_gives_a_plain_fit_and_its_slope(
    model, n_outputs, oddities, seed, path
):
    X, y = texts(model, n_outputs, oddities, seed=seed)
    split = Split(model.set_params(**PRECISE), X, y, weighted="weights" in oddities)
    problem = split.problem()
    assert isinstance(problem, DualProblem)
    for position in path:
        loss, gradient = problem.evaluate(np.array([position]), 1e-10)

    def plain(point):
        dense = split.train.X.toarray()
        fitted = model.set_params(**{split.model.names[0]: np.exp(point)})
        fitted.fit(dense, split.train.y, split.train.weights)
        return problem.criterion.loss(split.model.outputs_of(fitted, split.validation.X))[0]

    slope = central_difference(plain, path[-1], 1, 1e-4)
    assert gradient[0] == pytest.approx(slope, rel=0.01, abs=1e-5)
    assert loss == pytest.approx(plain(path[-1]), rel=1e-6)
    for name in ("coef_", "intercept_"):
        np.testing.assert_allclose(problem.solution()[name] - getattr(model, name), 0, atol=1e-6)


def test_a_penalty_too_weak_for_it_is_solved_over_the_columns():
    X, y = texts(Ridge(), 1, ["repeated rows"])
    split = Split(Ridge(**PRECISE), X, y)
    loss, _ = split.problem().evaluate(np.array([-25.0]), 1e-10)
    assert loss == pytest.approx(split.reference([-14.0])[1], rel=1e-3)


def test_and_so_is_a_penalty_per_column():
    split = Split(Ridge(**PRECISE), *texts(Ridge(), 1), weighted=True)
    split.assert_column_slopes_match_scikit_learn()


@pytest.mark.parametrize("model", [RidgeClassifier(), LinearSVC(random_state=0)], ids=repr)
def test_a_search_is_as_good_as_the_grid_and_stays_sparse(model):
    grid = {"C" if hasattr(model, "C") else "alpha": np.logspace(-3, 3, 7)}
    X, y = texts(model, 2, n_rows=900, n_columns=20_000)
    assert_as_good_as_grid(model, grid, X, y)
    assert_never_dense(HOAGRegularizationCV(model, grid, cv=2), X, y)
