"""The pins, the script that installs them, and the skipping of what an environment lacks."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

import sksearch
from tests.optional_packages import skip_if_optional

ROOT = Path(__file__).parents[1]


def test_each_pin_is_a_public_version_and_the_package_has_all_of_its_own():
    lines = (ROOT / "requirements-dev.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if line and not line.startswith("#")]
    for pin in pins:
        [specifier] = pin.specifier
        assert specifier.operator == "==" and Version(specifier.version).local is None
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = sum(project["optional-dependencies"].values(), project["dependencies"])
    assert {Requirement(each).name for each in declared} <= {pin.name for pin in pins}


@pytest.mark.parametrize(("command", "minor"), [("demo", 10), ("test", 99)])
def test_an_unsupported_python_is_refused_before_anything_is_made(command, minor, tmp_path):
    (tmp_path / "scripts").mkdir()
    script = shutil.copy(ROOT / "scripts" / "dev.py", tmp_path / "scripts")
    code = (
        f"import runpy, sys; main = runpy.run_path({os.fspath(script)!r})['main']; "
        f"sys.version_info = (3, {minor}, 0); main()"
    )
    run = subprocess.run([sys.executable, "-c", code, command], capture_output=True, text=True)
    assert run.returncode == 1
    assert "Use Python 3.11 to" in run.stderr and f"this is 3.{minor}." in run.stderr
    assert not (tmp_path / ".venv").exists()


@pytest.mark.parametrize(
    ("name", "importer", "skips"),
    [("torch", __file__, True), ("torch", sksearch.__file__, False), ("psutil", __file__, False)],
    ids=["by a test", "by the package", "not optional"],
)
def test_only_a_test_that_imports_an_optional_package_is_skipped(
    name, importer, skips, monkeypatch
):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ModuleNotFoundError) as missing:
        exec(compile(f"import {name}", importer, "exec"))
    try:
        skip_if_optional(missing.value, "a test")
    except pytest.skip.Exception:
        assert skips
    else:
        assert not skips
