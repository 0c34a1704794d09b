"""Comparing each score of a search with that of a plain fit, failures included."""

import copy
import os
import zlib

import numpy as np
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from sklearn import model_selection
from sklearn.base import clone, is_classifier
from sklearn.metrics import make_scorer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import _safe_indexing as take

import sksearch
from tests.drawing.data import FOLDS, as_categories

# Set SKSEARCH_DRAWS to some hundreds after upgrading a library. Such a run has new draws each time.
_LONG_RUN = int(os.environ.get("SKSEARCH_DRAWS", 0))
_OF_CLASSES = """accuracy balanced_accuracy f1 f1_macro f1_micro f1_weighted precision recall
    precision_macro recall_weighted roc_auc roc_auc_ovr neg_log_loss average_precision""".split()
_OF_NUMBERS = """r2 neg_mean_absolute_error neg_mean_squared_error neg_root_mean_squared_error
    explained_variance""".split()


def draws(n):
    return settings(
        max_examples=_LONG_RUN or n,
        derandomize=not _LONG_RUN,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.explicit, Phase.generate],  # the draws are small, and shrinking takes minutes
    )


def checksum(y, outputs):
    """Any change in any output changes it."""
    outputs = np.hstack(outputs) if isinstance(outputs, list) else np.asarray(outputs)
    if outputs.dtype.kind in "OU":
        outputs = np.vectorize(ord)(outputs)
    return float(np.linspace(1, 2, outputs.size) @ np.arcsinh(outputs.ravel().astype(float)))


def finest_method(model):
    methods = ["predict_proba", "decision_function"] if is_classifier(model) else []
    return next((name for name in methods if hasattr(model, name)), "predict")


def own_scorer(model, X, y):
    """It gets the model itself, so the search must make a true one."""
    return checksum(y, getattr(model, finest_method(model))(X))


def scorer_of_predictions(model):
    return make_scorer(checksum, response_method=finest_method(model))


def with_steps_for(model, data):
    """The estimator for these data, and the prefix of the model's parameters."""
    if "categories" not in data.oddities or "sparse" in data.oddities:
        return model, ""
    return Pipeline([("type", FunctionTransformer(as_categories)), ("m", model)]), "m__"


def plain_score(estimator, params, data, fit_params, scorer, fold):
    train, test = FOLDS[fold]
    cut = {k: v[train] if k.endswith("sample_weight") else v for k, v in fit_params.items()}
    model = clone(estimator).set_params(**clone(params, safe=False))
    try:
        model.fit(take(data.X, train), data.y[train], **cut)
        return scorer(model, take(data.X, test), data.y[test])
    except Exception:
        return np.nan


def assert_every_row_is_plain(search, data, fit_params):
    """Also the rows with fewer trees or epochs. It counts the finite scores."""
    try:
        search.set_params(cv=FOLDS, refit=False).fit(data.X, data.y, **fit_params)
    except ValueError:  # if all fits failed, the results are there all the same
        if not hasattr(search, "cv_results_"):
            raise
    results, scorer = search.cv_results_, search.scoring
    ours = np.column_stack([results[f"split{fold}_test_score"] for fold in range(len(FOLDS))])
    assert set(results["n_folds"]) == {len(FOLDS)}
    for params, budget, scores in zip(results["params"], results["n_resources"], ours, strict=True):
        if budget < search.max_resources_:
            params = params | {search.resource_: int(budget)}
        plain = [
            plain_score(search.estimator, params, data, fit_params, scorer, fold)
            for fold in range(len(FOLDS))
        ]
        np.testing.assert_allclose(scores, plain, rtol=1e-12, atol=1e-12, err_msg=str(params))
    return np.isfinite(ours).sum()


def scorer_of_the_whole_model(model, X, y):
    """It also notices a model that has another setting's parameters."""
    final = model[-1] if isinstance(model, Pipeline) else model
    shown = {k: v for k, v in final.get_params(False).items() if isinstance(v, int | float | str)}
    if isinstance(vars(final).get("random_state"), np.random.RandomState):
        shown.pop("random_state", None)  # XGBoost shows a draw from it
    return own_scorer(model, X, y) + zlib.crc32(repr(shown).encode()) / 2**32


def scorers_for(model):
    metrics = _OF_CLASSES if is_classifier(model) else _OF_NUMBERS
    finest = [scorer_of_the_whole_model, scorer_of_predictions(model), make_scorer(checksum)]
    several = st.lists(st.sampled_from(metrics), min_size=1, max_size=3, unique=True)
    return st.sampled_from([*finest, None]) | several


def assert_as_scikit_learn(estimator, grid, data, fit_params=None, **options):
    """The same scores, or the same kind of error. It returns the scores."""
    found = []
    for Search in (model_selection.GridSearchCV, sksearch.GridSearchCV):
        # XGBoost draws from a generator whenever it is asked for its parameters.
        search = Search(*copy.deepcopy((estimator, grid)), cv=FOLDS, refit=False, **options)
        try:
            results = search.fit(data.X, data.y, **fit_params or {}).cv_results_
            found.append({name: results[name] for name in results if name.startswith("split")})
        except Exception as error:
            found.append({type(error).__name__: np.nan})
    theirs, ours = found
    assert list(ours) == list(theirs)
    for name, scores in theirs.items():
        np.testing.assert_allclose(ours[name], scores, rtol=1e-12, atol=1e-12, err_msg=name)
    return np.array(list(ours.values()))
