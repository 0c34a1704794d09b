"""Imports go one way, as docs/internals/architecture.md says."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import sksearch

PACKAGE = Path(sksearch.__file__).parent
FILES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sksearch."):
            module = node.module.removeprefix("sksearch.")
            for inner in (f"{module}.{each.name}" for each in node.names):
                yield inner if inner in FILES else module


IMPORTS = {module: set(imports_of(path)) for module, path in FILES.items()}


def room(module):
    return module.partition(".")[0]


def test_no_imports_form_a_circle():
    rooms = {}
    for module, imported in IMPORTS.items():
        rooms.setdefault(room(module), set()).update(
            {room(each) for each in imported} - {room(module)}
        )
    for graph in IMPORTS, rooms:
        assert len(list(TopologicalSorter(graph).static_order())) == len(graph) > 10


POLICIES = "_policy", "_papers", "_race"
TRAINING = "_budgets", "_sharing", "_execution", "_inputs"


@pytest.mark.parametrize(
    ("rooms", "unknown"),
    [
        ((*POLICIES, "_surrogate", "_space", "_results"), TRAINING),
        (("_sharing", "_budgets", "_checkpoint", "_surrogate"), (*POLICIES, "_execution")),
        (("_execution",), ("_papers", "_race", "_sharing.rules", "_budgets.libraries.")),
        (("_estimators",), ("_race.race", "_race.outlook", "_sharing.rules.")),
    ],
)
def test_a_room_knows_nothing_of(rooms, unknown):
    known = {each for module, used in IMPORTS.items() if room(module) in rooms for each in used}
    assert known and not [each for each in known if each.startswith(unknown)]
