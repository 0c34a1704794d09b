"""Every example, and every piece of Python in the README, the docs and the docstrings, runs."""

import doctest
import inspect
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import matplotlib
import pytest
from sklearn.datasets import load_digits

import sksearch
from tests.execution.pools.other_process import output_of

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CLASSES = [getattr(sksearch, name) for name in sksearch.__all__ if name.endswith("CV")]


def name_of(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


# What each example is there to show: a pattern, and what must hold for the numbers that it finds.
NUMBER = r"(-?\d+\.\d+)"
SHOWN_BY_EXAMPLES = {
    "boosting": (f"test R² {NUMBER}", lambda r2: r2 > 0.85),
    "dask_cluster": (f"accuracy {NUMBER}", lambda accuracy: accuracy > 0.95),
    "heat_map": (rf"(?s)gamma is {NUMBER}.*C is {NUMBER}", lambda gamma, C: gamma > C),
    "hoag_svr": (rf"(\d+) iterations.* {NUMBER}", lambda n, r2: n < 16 and r2 > 0.85),
    "progress_of_a_race": (f"accuracy {NUMBER}", lambda whole, race: race > whole - 0.01),
    "hoag_grouped_penalties": (
        rf"200 +{NUMBER} +{NUMBER}",
        lambda in_folds, on_new_rows: in_folds > on_new_rows > 0,
    ),
    "hoag_kernel_ridge": (
        f"R² {NUMBER}",
        lambda hoag, grid: hoag > 0.8 and abs(hoag - grid) < 0.02,
    ),
    "hoag_logistic": (
        f"Test [a-z ]+ {NUMBER}",
        lambda accuracy, loss: accuracy > 0.94 > 0.2 > loss,
    ),
    "many_parameters": (f"accuracy: {NUMBER}", lambda accuracy: accuracy > 0.9),
    "replace_grid_search": (f"accuracy {NUMBER}", lambda grid, *ours: min(ours) > grid - 0.01),
    "resumable_search": (f"accuracy {NUMBER}", lambda accuracy: accuracy > 0.9),
    "skorch_net": (f"accuracy {NUMBER}", lambda accuracy: accuracy > 0.9),
}
# What the comments in a page's code say that it prints.
PRINTED_BY_PAGES = {
    "getting-started": r"(?s)^180 .*a fold has only 341 training rows.*^[1-8]\d$",
    "guide/budgets": r"^n_estimators$",
    "guide/checkpoints": r"^0\n[1-9]\d+$",
    "guide/hoag": r"(?s)'alpha': [^\n]*'l1_ratio': .* 24$",
    "internals/hyperband": r"^\[81, 27, 9, 3, 1\] \[1, 3, 9, 27, 81\]$",
    "guide/exact": r"(?s)One kernel matrix per fold serves every C\b.*^36 54$",
}
# Their kernels take long on all the rows, and half of them are still enough for a race.
ON_FEWER_DIGITS = "long-searches", "migration", "racing", "results", "workers"


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_an_example_shows_what_it_claims(example, tmp_path):
    (pattern, holds), output = SHOWN_BY_EXAMPLES[example.stem], output_of(example, tmp_path)
    numbers = [float(each) for found in re.finditer(pattern, output) for each in found.groups()]
    assert numbers and holds(*numbers), output


@pytest.mark.parametrize("page", [*filter(blocks, PAGES)], ids=name_of)
def test_the_code_on_a_page_runs_and_prints_what_it_says(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    if page.stem in ON_FEWER_DIGITS:
        monkeypatch.setattr("sklearn.datasets.load_digits", partial(load_digits, n_class=5))
    namespace = {}
    for block in blocks(page):
        exec(compile(block, str(page), "exec"), namespace)
    assert any(type(value) in CLASSES for value in namespace.values())
    if pattern := PRINTED_BY_PAGES.get(name_of(page)):
        assert re.search(pattern, capsys.readouterr().out, re.MULTILINE)


def test_every_claim_has_its_page():
    assert PRINTED_BY_PAGES.keys() <= set(map(name_of, PAGES))


@pytest.mark.parametrize("cls", CLASSES)
def test_a_docstring_runs_and_covers_every_argument(cls):
    [example] = doctest.DocTestFinder(recurse=False).find(cls, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
    assert f"   {cls.__name__}\n" in (ROOT / "docs" / "api.md").read_text()
    for name in inspect.signature(cls).parameters:
        assert re.search(rf"^ *(\w+, )*{name}( :|,|$)", cls.__doc__, re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_commands_lead_somewhere(page):
    text = page.read_text()
    linked = [page.parent / link for link in re.findall(r"\]\(([^):#]+)[#)]", text)]
    modules = re.findall(r"python -m (benchmarks\.\w+)", text)
    run = [ROOT / module.replace(".", "/") for module in modules]
    run = [path / "__main__.py" if path.is_dir() else path.with_suffix(".py") for path in run]
    assert [path for path in linked + run if not path.exists()] == []


def test_importing_the_package_imports_no_extra():
    code = "import sys; from sksearch import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"torch", "skorch", "matplotlib", "dask", "xgboost", "lightgbm"} & set(loaded)
