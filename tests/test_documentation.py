"""Every example, and every piece of Python in the README, the docs and the docstrings, runs."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import sksearch
from tests.helpers import SEARCH_CLASSES
from tests.workers.other_process import output_of

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CLASSES = [*SEARCH_CLASSES, sksearch.HOAGRegularizationCV]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_an_example_runs_and_reports(example, tmp_path):
    if "import torch" in example.read_text():
        pytest.importorskip("torch")
    assert re.search(r"\d\.\d", output_of(example, tmp_path))


@pytest.mark.parametrize("page", [*filter(blocks, PAGES)], ids=lambda page: page.stem)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in blocks(page):
        exec(compile(block, str(page), "exec"), namespace)
    assert any(type(value) in CLASSES for value in namespace.values())


@pytest.mark.parametrize("cls", CLASSES)
def test_a_docstring_runs_and_covers_every_argument(cls):
    [example] = doctest.DocTestFinder(recurse=False).find(cls, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
    reference = (ROOT / "docs" / "api.md").read_text()
    for name in inspect.signature(cls).parameters:
        assert re.search(rf"^ *{name} :", cls.__doc__, re.MULTILINE)
        assert f"`{name}" in reference


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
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
