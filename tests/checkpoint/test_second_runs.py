"""A script is run, perhaps edited, and run again in a new process."""

import runpy
import sys
import warnings
from contextlib import chdir
from unittest import mock

import pytest
import sklearn
import torch
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

from sksearch import HyperbandSearchCV
from tests.checkpoint.helpers import n_stored
from tests.execution.pools.other_process import OtherProcess

OPENING = """
import functools, pathlib, pickle
import numpy as np, pandas as pd, scipy.stats, sklearn
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder
import utils

X = np.random.default_rng(0).normal(size=(60, 1))
y, scoring, grid = X[:, 0] ** 2, None, {"ridge__alpha": [0.001, 0.01, 0.1, 1.0]}

def before_ridge(step):
    return Pipeline([("step", step), ("ridge", Ridge())])

class Base(TransformerMixin, BaseEstimator):
    def fit(self, X, y):
        return self
"""


def step(body, before=""):
    return f"{before}\nclass Step(Base):\n    {body}\nmodel = before_ridge(Step())"


def transform(result, before=""):
    return step(f"def transform(self, X): return {result}", before)


def table(code):
    frame = "df = pd.DataFrame({'s': list('abc') * 20, 'label': pd.array(y, dtype='Float64')})"
    return f"{frame}\nX, model = df[['s']], before_ridge(OneHotEncoder())\n{code}"


# RUN is replaced by 1, and then by 2.
EDITS = {
    "transform": transform("X**RUN"),
    "class attribute": step("power = RUN\n    def transform(self, X): return X**self.power"),
    "default argument": step("def transform(self, X, *, power=RUN): return X**power"),
    "global variable": transform("X**POWER", "POWER = RUN"),
    "helper in a module": transform("utils.helper(X)"),
    "helper class": transform(
        "Helper().apply(X)", "class Helper:\n def apply(s, X): return X**RUN"
    ),
    "decorated function": transform(
        "helper(X)", "def timed(f): return lambda X: f(X)\n@timed\ndef helper(X): return X**RUN"
    ),
    "cached function": transform("X**power()", "@functools.cache\ndef power(): return RUN"),
    "model that the scorer reads": transform("X**2")
    + "\npathlib.Path('judge').write_bytes(pickle.dumps(Ridge().fit(X**2, RUN * y)))\n"
    + "def scoring(model, X, y):\n judge = pickle.loads(pathlib.Path('judge').read_bytes())\n"
    + " return -abs(model.predict(X) - judge.predict(X**2)).mean()",
    "helper of one setting": transform(
        "helper(X) if self.kind == 7 else X * self.kind", "def helper(X): return X**RUN"
    ).replace("(Base):", "(Base):\n    def __init__(self, kind=1): self.kind = kind")
    + "\ngrid = {'step__kind': range(1, 9)}",
}
REPAIRS = {
    "missing import": transform("__import__('late_install') and X**2")
    + "\nif RUN == 2: pathlib.Path('late_install.py').touch(); "
    + "__import__('importlib').invalidate_caches()",
    "missing set_config": "model = Pipeline([('scale', sklearn.preprocessing.StandardScaler()), "
    "('square', FunctionTransformer(lambda X: X[['x0']] ** 2)), ('ridge', Ridge())])\n"
    "if RUN == 2: sklearn.set_config(transform_output='pandas')",
}
UNCHANGED = {
    "scipy's normal distribution": transform("X**2")
    + "\ndef scoring(m, X, y): return scipy.stats.norm.logpdf(m.predict(X) - y).mean()",
    "a distribution in a partial": transform("X**2")
    + "\ndef likelihood(m, X, y, law): return law.logpdf(m.predict(X) - y).mean()"
    + "\nscoring = functools.partial(likelihood, law=scipy.stats.norm(0, 2))",
    "a new variable named score": transform("X**2")
    + "\ndef scoring(m, X, y): return m.score(X, y)\nif RUN == 2: score = lambda: 0.9",
    "comments and docstrings": step('def transform(s, X):\n        "RUN"\n        return X  # RUN'),
    "a variable that changes no score": transform("print(LABEL) or X**2", "LABEL = 'run RUN'"),
    "functions in the grid": "model = before_ridge(FunctionTransformer())\n"
    "grid = {'step__func': [np.abs, *[lambda X, k=k: X**k for k in (1, 2)]]}",
    "time zones": table(
        "t = pd.date_range('2020-01-01', periods=60, tz='Europe/Paris')\n"
        "X = X.assign(t=t).set_index(t)\nmodel.set_params(step__handle_unknown='ignore')"
    ),
    "extension array as y": table("y = df.label.values"),
    "categorical": table("X = X.astype('category'); y = pd.Categorical(np.arange(60) % 3)"),
    "categories from unique": table("model.set_params(step__categories=[df.s.unique()])"),
    "times in the grid": transform("X**2").replace(
        "(Base):", "(Base):\n    def __init__(self, at=None): self.at = at"
    )
    + "\ngrid = {'step__at': [pd.Timedelta('1D'), pd.Timestamp(0, tz='UTC'), pd.NaT]}",
}
NET = """
import torch, skorch
module = torch.nn.Sequential(torch.nn.Linear(1, 30), torch.nn.Tanh(), torch.nn.Linear(30, 1))
X, y, grid = X.astype("float32"), y.astype("float32")[:, None], {"lr": [0.01, 0.03]}
model = skorch.NeuralNetRegressor(module, max_epochs=2, train_split=None, verbose=0)
"""
NETS = {  # in this order, since a seed stays
    "net 1, unseeded": NET,
    "net 2, pretrained": NET + "torch.nn.init.constant_(module[0].weight, RUN / 10)",
    "net 3, seeded": "import torch; torch.manual_seed(RUN)" + NET,
}


def search_as_the_script_says():
    with sklearn.config_context(), warnings.catch_warnings(record=True, action="always") as caught:
        warnings.simplefilter("ignore", ResourceWarning)  # of what other tests left behind
        script = runpy.run_path("script.py", run_name="__main__")
        model, scoring, X, y = (script[name] for name in ("model", "scoring", "X", "y"))
        search = HyperbandSearchCV(model, script["grid"], scoring=scoring, cv=2, checkpoint="db")
        try:
            search.fit(X, y)
        except ValueError as error:
            return {"error": str(error)}
        messages = [str(each.message) for each in caught]
        best = clone(model).set_params(**search.best_params_)
        return {
            "score": search.best_score_,
            "plain": cross_val_score(best, X, y, scoring=scoring, cv=2).mean(),
            "n_fits": int(search.cv_results_["n_folds"].sum()),
            "n_reused": search.n_reused_fits_,
            "n_stored": n_stored("db"),
            "warnings": messages,
        }


def run_all_scripts(parent, run):
    """One after another in this process, each in a folder of its own."""
    found = {}
    for name, script in (EDITS | REPAIRS | UNCHANGED | NETS).items():
        (folder := parent / name).mkdir(exist_ok=True)
        (folder / "script.py").write_text((OPENING + script).replace("RUN", run))
        (folder / "utils.py").write_text(f"def helper(X): return X**{run}")
        # Cached bytecode could hide the edit of utils.py.
        imports = {"path": [str(folder), *sys.path], "dont_write_bytecode": True}
        with chdir(folder), mock.patch.multiple(sys, **imports):
            found[name] = search_as_the_script_says()
        for module in "utils", "late_install":
            sys.modules.pop(module, None)
    return found


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    with torch.random.fork_rng(devices=[]):
        torch.seed()  # as in a new process, whatever other tests have set
        first = run_all_scripts(folder, "1")
    second = OtherProcess(run_all_scripts, folder, "2").result()
    return {name: (first[name], second[name]) for name in first}


@pytest.mark.parametrize("name", [*EDITS, "net 2, pretrained", "net 3, seeded"])
def test_an_edit_gives_new_scores_and_a_warning_and_loses_nothing(runs, name):
    first, second = runs[name]
    assert second["score"] != pytest.approx(first["score"])
    assert second["score"] == pytest.approx(second["plain"])
    assert (second["n_reused"], second["n_stored"]) == (0, first["n_stored"] + second["n_fits"])
    [warning] = second["warnings"]
    assert "differ" in warning and "stay in the file" in warning


@pytest.mark.parametrize("name", REPAIRS)
def test_failures_are_tried_again(runs, name):
    first, second = runs[name]
    assert "fits failed" in first["error"]
    assert second["score"] == pytest.approx(second["plain"])


@pytest.mark.parametrize("name", [*UNCHANGED, "net 1, unseeded"])
def test_the_same_search_reuses_every_fit(runs, name):
    first, second = runs[name]
    assert first["score"] == pytest.approx(first["plain"])
    assert second | {"plain": first["plain"]} == first | {"n_reused": first["n_fits"]}
    assert second["warnings"] == []
