import re
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import make_column_selector
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.metrics import fbeta_score, make_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sksearch._checkpoint.fingerprint import fingerprint, value_fingerprint
from tests.execution.pools.other_process import OtherProcess
from tests.nets import Module, make_net


def defined(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["f"]


def released_values():
    return [
        *(1, 1.0, True, "1", None, (1,), [1], {1}, {"a": 1, "b": 2}, {"a": 2, "b": 1}),
        *(np.zeros(4), np.zeros((2, 2)), np.zeros(4, np.float32), np.array(["a", None])),
        *(sparse.eye_array(3), 2 * sparse.eye_array(3)),
        *(pd.DataFrame({name: ["x", "y"]}) for name in "ab"),
        *(pd.Series(pd.Categorical(["x"], categories=c)) for c in (["x", "y"], ["y", "x"])),
        *(pl.DataFrame({"a": [value]}) for value in "xy"),
        *(make_scorer(fbeta_score, beta=beta) for beta in (1, 2)),
        *(partial(np.add, n) for n in (1, 2)),
        *(make_column_selector(pattern) for pattern in "ab"),
        *(make_pipeline(FunctionTransformer(f), Ridge()) for f in (np.log1p, np.sqrt)),
        *(StandardScaler(), StandardScaler().set_output(transform="pandas")),
        *(FrozenEstimator(StandardScaler().fit([[0], [n]])) for n in (1, 2)),
        *(defined(f"K = {k}\ndef f(x): return x in {{'a', 'b'}} or K") for k in (1, 2)),
        *(defined(f"class f:\n def fit(self): return {k}") for k in (1, 2)),
        *(
            defined(f"def g(): return {k}\nclass f:\n def get_params(s): return g()")
            for k in (1, 2)
        ),
    ]


def distinct_values():
    times = [pd.date_range("2020", periods=2, tz=zone) for zone in ("UTC", "Asia/Tokyo")]
    return [
        *released_values(),
        *(clone(make_net(module__n_outputs=n)) for n in (1, 2)),
        *(re.compile(pattern).findall for pattern in "ab"),
        *(
            defined(f"def g(k):\n class f:\n  def t(s): return k\n return f\nf = g({k})")
            for k in "12"
        ),
        *(defined(f"class f: power = {k}") for k in (1, 2)),
        *(pd.Timedelta(days=n) for n in (1, 2)),
        *(*times, *map(pd.Series, times), *(pd.Series([1, 2], each) for each in times)),
        *(make([value]) for make in (pd.array, pd.Categorical) for value in "xy"),
    ]


def test_different_values_differ():
    values = [*distinct_values(), make_net(module=Module()), make_net(module=Module())]
    assert len(set(map(value_fingerprint, values))) == len(values)


def test_layout_in_memory_does_not_matter():
    table = np.arange(6.0).reshape(2, 3)
    assert fingerprint(table) == fingerprint(np.asfortranarray(table))
    assert fingerprint({"a": np.float64(1), "b": 2}) == fingerprint({"b": 2, "a": 1.0})


def all_digests():
    return [
        digest(each) for digest in (fingerprint, value_fingerprint) for each in distinct_values()
    ]


def test_another_process_agrees():
    assert OtherProcess(all_digests).result() == all_digests()
