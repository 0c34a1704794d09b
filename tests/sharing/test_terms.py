"""Texts that are split once give the matrices of a plain vectoriser."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import BaseEstimator
from sklearn.feature_extraction import text
from sklearn.metrics import make_scorer
from sklearn.pipeline import Pipeline

from sksearch import GridSearchCV
from tests.drawing.comparing import assert_as_scikit_learn, checksum, draws
from tests.drawing.data import FOLDS

N_ROWS = 1 + max(max(side) for fold in FOLDS for side in fold)
WORDS = "the of a It it cat Cat cats café cafe sat mat dog I 42 !".split()
OPTIONS = {
    "analyzer": ["word", "char", "char_wb", str.split],
    "binary": [False, True],
    "dtype": [np.float32, np.float64],
    "lowercase": [True, False],
    "max_df": [1.0, 0.3, 2],
    "max_features": [None, 3, 10],
    "min_df": [1, 4, 0.2, 1000],
    "ngram_range": [(1, 1), (1, 2), (2, 3), (2, 1)],
    "preprocessor": [None, str.upper],
    "stop_words": [None, "english", ["cat", "sat"], WORDS],
    "strip_accents": [None, "ascii", "unicode"],
    "token_pattern": [r"(?u)\b\w\w+\b", r"\S+", r"(\w)(\w)"],
    "tokenizer": [None, str.split],
    "vocabulary": [None, ["mat", "unseen", "cat"], {"dog": 1, "the": 0}],
}


class Layout(BaseEstimator):
    """Its predictions show every stored entry of both matrices, and the order of the entries."""

    def fit(self, X, y):
        self.seen_ = self.predict(X).sum()
        return self

    def predict(self, X):
        stored = np.hstack([X.data, X.indices, X.indptr, X.shape, X.dtype.itemsize, len(repr(X))])
        return np.full(X.shape[0], checksum(None, stored) + vars(self).get("seen_", 0))


def texts(seed, is_bytes=False):
    rng = np.random.default_rng(seed)
    X = [
        " ".join(rng.choice(WORDS, rng.integers(9))) + f" w{i % 40}" * (i % 2)
        for i in range(N_ROWS)
    ]
    return SimpleNamespace(X=[each.encode() for each in X] if is_bytes else X, y=np.zeros(N_ROWS))


@pytest.mark.filterwarnings("ignore")
@draws(40)
@given(st.data(), st.sampled_from([text.CountVectorizer, text.TfidfVectorizer]), st.integers(0, 9))
def test_every_matrix_is_scikit_learns(drawn, cls, seed):
    grid = {
        f"terms__{name}": drawn.draw(
            st.lists(st.sampled_from(OPTIONS[name]), min_size=1, max_size=2)
        )
        for name in drawn.draw(st.lists(st.sampled_from(sorted(OPTIONS)), max_size=3))
    }
    model, data = Pipeline([("terms", cls()), ("m", Layout())]), texts(seed, is_bytes=seed == 9)
    assert_as_scikit_learn(
        model, grid, data, scoring=make_scorer(checksum), return_train_score=True
    )


def test_each_text_is_split_once_for_all_folds_and_limits(monkeypatch):
    split, analyse = [], text._analyze
    monkeypatch.setattr(text, "_analyze", lambda doc, **k: split.append(doc) or analyse(doc, **k))
    model, data = Pipeline([("terms", text.TfidfVectorizer()), ("m", Layout())]), texts(0)
    options = {"scoring": make_scorer(checksum), "refit": False}
    GridSearchCV(model, {"terms__min_df": [1, 2, 3]}, cv=3, **options).fit(data.X, data.y)
    assert sorted(each for each in split if each != "any") == sorted(set(data.X))
