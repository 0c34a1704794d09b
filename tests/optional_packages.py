"""A pytest plugin that skips a test, or its whole file, when it imports one of a few packages
that an environment may lack."""

import traceback
from pathlib import Path

import pytest

import sksearch

# Intel Macs have no wheels of the first three, and the core tests also run without data frames.
OPTIONAL = {"torch", "skorch", "onnxruntime", "pandas", "polars"}


def skip_if_optional(error, test):
    if not isinstance(error, ModuleNotFoundError) or error.name not in OPTIONAL:
        return
    package = Path(sksearch.__file__).parent
    files = [Path(frame.filename) for frame in traceback.extract_tb(error.__traceback__)]
    if not any(package in file.parents for file in files):  # else the fault is the package's
        pytest.skip(f"{test} needs {error.name}", allow_module_level=True)


class Module(pytest.Module):
    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            skip_if_optional(error.__cause__, self.nodeid)
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return Module.from_parent(parent, path=module_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    except ModuleNotFoundError as error:
        skip_if_optional(error, item.nodeid)
        raise
