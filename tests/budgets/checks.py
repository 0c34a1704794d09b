"""Comparisons of continued models with plain fits."""

from pkgutil import resolve_name
from unittest import mock

import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.datasets import make_classification
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sksearch._budgets.request import TrainingRequest
from sksearch._budgets.training import seeded_fit, train
from tests.helpers import budgets_reached

X, y = make_classification(240, 8, n_informative=5, n_classes=3, flip_y=0.2, random_state=0)
WEIGHTS = np.random.default_rng(0).uniform(0.5, 2, 240)


def step_parameter(model):
    return "n_estimators" if "n_estimators" in model.get_params() else "max_iter"


def weights_for(model):
    """Multi-layer perceptrons take weights only since scikit-learn 1.7."""
    return {"sample_weight": WEIGHTS} if has_fit_parameter(model, "sample_weight") else {}


def train_through(model, levels):
    name, paused = step_parameter(model), None
    for level in levels:
        request = TrainingRequest(X, y, weights_for(model), 0, name, level, will_pause=True)
        with seeded_fit(model, 0):
            trained, paused = train(clone(model).set_params(**{name: level}), request, paused)
    return trained, paused


def outputs(model):
    return model.predict_proba(X) if is_classifier(model) else model.predict(X)


def assert_continuing_equals_a_plain_fit(model):
    continued, paused = train_through(model, [1, 3, 4, 5, 9, 14])
    plain = clone(model).set_params(**{step_parameter(model): 14})
    with seeded_fit(plain, 0):
        plain.fit(X, y, **weights_for(model))
    assert paused.reached == 14
    np.testing.assert_allclose(outputs(continued), outputs(plain), rtol=1e-6, atol=1e-7)
    assert continued.get_params()[step_parameter(model)] == 14


def assert_pays_only_for_what_it_lacks(Search, model, space, unit_of_work):
    pipeline = Pipeline([("model", model)])
    space = {f"model__{name}": values for name, values in space.items()}
    search = Search(pipeline, space, resource=f"model__{step_parameter(model)}", min_resources=1)
    search.set_params(cv=2, scoring="neg_log_loss", refit=False, random_state=0)
    with mock.patch(unit_of_work, autospec=True, side_effect=resolve_name(unit_of_work)) as work:
        search.fit(X, y)
    assert search.min_resources_ < 9
    assert work.call_count == budgets_reached(search)
    winner = clone(pipeline).set_params(**search.best_params_)
    expected = cross_val_score(winner, X, y, cv=2, scoring="neg_log_loss").mean()
    assert search.best_score_ == pytest.approx(expected, rel=1e-6)
