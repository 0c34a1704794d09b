"""scikit-learn's tests of its searches, run with our classes in their place."""

import os
from xml.etree import ElementTree

import pytest
import sklearn.model_selection

from sksearch import GridSearchCV, HyperbandSearchCV, RandomizedSearchCV
from tests.execution.pools.other_process import OtherProcess

# docs/guide/migration.md states both differences.
EXTRA_COLUMNS = {"test_grid_search_cv_results", "test_custom_run_search"}
CALLBACKS = ("test_search_callbacks_", "test_search_callback_")


def run_with(classes, report):
    os.chdir(report.parent)
    vars(sklearn.model_selection).update(classes)
    module = "sklearn.model_selection.tests.test_search"
    pytest.main(["-p", "no:terminal", f"--junitxml={report}", "--pyargs", module])


def failures_with(folder, **classes):
    OtherProcess(run_with, classes, folder / "report.xml").result()
    cases = list(ElementTree.parse(folder / "report.xml").iter("testcase"))
    ran = [case for case in cases if case.find("skipped") is None]
    failed = [case.get("name") for case in ran if {"failure", "error"} & {c.tag for c in case}]
    assert len(ran) - len(failed) >= 130
    return failed


def test_hyperband_fails_only_where_it_deliberately_differs(tmp_path):
    failed = failures_with(tmp_path, GridSearchCV=HyperbandSearchCV)
    assert {name for name in failed if not name.startswith(CALLBACKS)} == EXTRA_COLUMNS


def test_the_exact_searches_pass(tmp_path):
    """But for one, which wants a subclass of the private base class to have `n_fits_` too."""
    classes = {"GridSearchCV": GridSearchCV, "RandomizedSearchCV": RandomizedSearchCV}
    assert failures_with(tmp_path, **classes) == ["test_custom_run_search"]
