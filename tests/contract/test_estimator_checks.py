"""scikit-learn's own checks. A check may fail only if GridSearchCV fails it too."""

import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

from tests.helpers import SEARCH_CLASSES

INSIDE = [(LogisticRegression(), {"C": [0.1, 1.0]}), (Ridge(), {"alpha": [0.1, 1.0]})]


@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks(
    [cls(*inside, cv=2, error_score="raise") for cls in SEARCH_CLASSES for inside in INSIDE]
)
def test_estimator_check(estimator, check):
    try:
        check(estimator)
    except (AssertionError, ValueError, TypeError):
        peer = GridSearchCV(
            estimator.estimator, estimator.param_distributions, cv=2, error_score="raise"
        )
        with pytest.raises((AssertionError, ValueError, TypeError)):
            check(peer)
        pytest.xfail("GridSearchCV fails this check too")
