import sqlite3
from contextlib import closing

from tests.helpers import GRID, RowSpy, numbered_rows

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
