"""scikit-learn's tests of GridSearchCV, run with our class in its place."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[1]
# docs/migration.md states both differences.
EXTRA_COLUMNS = {"test_grid_search_cv_results", "test_custom_run_search"}
CALLBACKS = "test_search_callbacks_"


def test_only_the_deliberate_differences_fail(tmp_path):
    report = tmp_path / "report.xml"
    subprocess.run(
        [
            *(sys.executable, "-m", "pytest", "-p", "tests.grid_search_stand_in"),
            *(f"--junitxml={report}", "--pyargs", "sklearn.model_selection.tests.test_search"),
        ],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
    )
    cases = list(ElementTree.parse(report).iter("testcase"))
    ran = [case for case in cases if case.find("skipped") is None]
    failed = [case.get("name") for case in ran if {"failure", "error"} & {c.tag for c in case}]
    assert {name for name in failed if not name.startswith(CALLBACKS)} == EXTRA_COLUMNS
    assert len(ran) - len(failed) >= 130
