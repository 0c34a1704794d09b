"""On a version that it does not know, a rule serves only once it has matched some plain fits."""

import pytest
from catboost import CatBoostRegressor
from lightgbm import LGBMClassifier
from sklearn import ensemble, model_selection
from sklearn.kernel_ridge import KernelRidge
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier
from xgboost import XGBClassifier

from sksearch import GridSearchCV
from sksearch._compat import trees
from sksearch._sharing import self_test
from tests import nets
from tests.helpers import assert_same_results
from tests.plain_fits import CLASSES

COUNTS = {"n_estimators": [2, 3]}
DEPTHS = {"max_depth": [30, 40]}
MODELS = [
    (ensemble.RandomForestClassifier(), COUNTS | DEPTHS),
    (ensemble.GradientBoostingClassifier(), COUNTS | DEPTHS),
    (ensemble.HistGradientBoostingRegressor(), {"max_iter": [2, 3]}),
    (ensemble.AdaBoostClassifier(), COUNTS),
    (DecisionTreeClassifier(), DEPTHS),
    (KNeighborsClassifier(), {"n_neighbors": [1, 2]}),
    (SVC(), {"kernel": ["linear", "rbf", "poly", "sigmoid"]}),
    (SVR(), {"C": [1, 2]}),
    (KernelRidge(), {"alpha": [1, 2]}),
    (MLPClassifier(), {"max_iter": [2, 3]}),
    (MLPRegressor(), {"max_iter": [2, 3]}),
    (LGBMClassifier(), COUNTS),
    (XGBClassifier(), COUNTS),
    (CatBoostRegressor(learning_rate=0.1), {"iterations": [2, 3]}),
    (nets.make_net(), {"max_epochs": [2, 3]}),
]


@pytest.fixture
def verdicts(monkeypatch):
    monkeypatch.setattr(self_test, "has_checked_versions", lambda cls: False)
    monkeypatch.setattr(self_test, "_verdicts", {})
    return self_test._verdicts


@pytest.mark.parametrize(("model", "grid"), MODELS, ids=lambda each: type(each).__name__)
def test_every_rule_passes_its_own_test(model, grid, verdicts):
    GridSearchCV(model, grid).plan(*CLASSES)
    assert len(verdicts) > 1
    assert [key for key, has_passed in verdicts.items() if not has_passed] == []


def test_a_rule_that_a_release_has_broken_stands_aside(verdicts, monkeypatch):
    build = trees.build_like
    monkeypatch.setattr(
        trees, "build_like", lambda *a, **options: build(*a, **options | {"max_depth": 1})
    )
    job = ensemble.RandomForestClassifier(random_state=0), COUNTS
    ours, theirs = (cls(*job).fit(*CLASSES) for cls in (GridSearchCV, model_selection.GridSearchCV))
    assert_same_results(ours.cv_results_, theirs.cv_results_)
    assert not all(verdicts.values())


def test_a_later_version_is_not_taken_for_checked(monkeypatch):
    monkeypatch.setattr("sklearn.__version__", "1.99.0")
    assert not self_test.has_checked_versions.__wrapped__(SVC)
