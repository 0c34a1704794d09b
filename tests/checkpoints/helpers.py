import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from tests.helpers import GRID, RowSpy, numbered_rows

ROOT = Path(__file__).parents[2]
X, y = numbered_rows(1200)
N_CHECKED = 3


def query(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def n_stored(path):
    return query(path, "SELECT count(*) FROM fits")[0][0]


def spy_search(cls, path, **options):
    defaults = {"cv": 2, "refit": False, "random_state": 0, "checkpoint": path}
    return cls(RowSpy(), GRID).set_params(**defaults | options)


def output_of(code, *arguments, **environment):
    """What a new interpreter prints last, as JSON."""
    command = [sys.executable, "-B", "-c", code, *map(str, arguments)]
    text = subprocess.check_output(command, cwd=ROOT, env=os.environ | environment, text=True)
    return json.loads(text.splitlines()[-1])
