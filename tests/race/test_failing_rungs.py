"""A budget that is too small for every candidate."""

import numpy as np
import pytest
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline
from sklearn.datasets import make_classification
from sklearn.model_selection import GridSearchCV
from sklearn.tree import DecisionTreeClassifier

from tests.helpers import cost, in_turn

DATA = make_classification(1500, 5, weights=[0.95], flip_y=0, random_state=0)
MODEL = make_pipeline(SMOTE(random_state=0), DecisionTreeClassifier(random_state=0))
GRID = {
    "decisiontreeclassifier__max_depth": [1, 2, 4, 8],
    "decisiontreeclassifier__min_samples_leaf": [1, 5, 25, 100],
}


@pytest.fixture(scope="module")
def best_score():
    return GridSearchCV(MODEL, GRID, cv=3, scoring="roc_auc").fit(*DATA).best_score_


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("Search", "racing"), in_turn(True, False))
def test_smote_on_too_few_rows_costs_a_few_fits_and_no_warning(Search, racing, best_score):
    options, scores = {"min_resources": 30, "racing": racing, "scoring": "roc_auc"}, []
    for seed in range(3):
        search = Search(MODEL, GRID, cv=3, random_state=seed, **options).fit(*DATA)
        results = search.cv_results_
        is_smallest = results["n_resources"] == search.min_resources_
        assert results["n_folds"][is_smallest].sum() <= 6 * 3
        assert np.isnan(results["mean_test_score"][is_smallest]).all()
        assert cost(search) <= 16
        scores.append(search.best_score_)
    assert np.median(scores) > best_score - 0.005
