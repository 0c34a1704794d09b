"""scikit-learn's tests of GridSearchCV, run with our class in its place."""

import os
from xml.etree import ElementTree

import pytest
import sklearn.model_selection

from sksearch import HyperbandSearchCV
from tests.execution.pools.other_process import OtherProcess

# docs/migration.md states both differences.
EXTRA_COLUMNS = {"test_grid_search_cv_results", "test_custom_run_search"}
CALLBACKS = ("test_search_callbacks_", "test_search_callback_")


def run_with_our_class(report):
    os.chdir(report.parent)
    sklearn.model_selection.GridSearchCV = HyperbandSearchCV
    module = "sklearn.model_selection.tests.test_search"
    pytest.main(["-p", "no:terminal", f"--junitxml={report}", "--pyargs", module])


def test_only_the_deliberate_differences_fail(tmp_path):
    report = tmp_path / "report.xml"
    OtherProcess(run_with_our_class, report).result()
    cases = list(ElementTree.parse(report).iter("testcase"))
    ran = [case for case in cases if case.find("skipped") is None]
    failed = [case.get("name") for case in ran if {"failure", "error"} & {c.tag for c in case}]
    assert {name for name in failed if not name.startswith(CALLBACKS)} == EXTRA_COLUMNS
    assert len(ran) - len(failed) >= 130
